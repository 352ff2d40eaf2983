"""The versioned JSON file that keeps a charger's place and scan, beside the map that it is in."""

import json
from pathlib import Path

import numpy as np

from ugv.core.charger import Charger
from ugv.core.errors import InputError
from ugv.core.geometry import Pose, xy
from ugv.files.documents import json_document
from ugv.files.saving import commit
from ugv.files.text import naming

CHARGER_FORMAT = "ugv charger"
CHARGER_VERSION = 1
MAX_CHARGER_MEGABYTES = 1
SCAN_DECIMALS = 4  # of a metre


def charger_file_of(map_file: Path) -> Path:
    return map_file.with_suffix(".charger.json")


def read_charger(map_file: Path) -> Charger | None:
    """The charger that is kept with this map; None if there is none."""
    file = charger_file_of(map_file)
    if not file.exists():
        return None
    with naming(file), json_document(file, MAX_CHARGER_MEGABYTES, "charger file") as document:
        if (document["format"], document["version"]) != (CHARGER_FORMAT, CHARGER_VERSION):
            raise InputError(f"not a charger file of version {CHARGER_VERSION}; upgrade ugv")
        x, y, yaw = map(float, document["pose"])
        scan = np.array([complex(ahead, left) for ahead, left in document["scan"]], complex)
        if not np.isfinite([x, y, yaw, *scan]).all():
            raise InputError("it holds NaN; delete it, and put the robot on its charger")
        return Charger(Pose(x, y, yaw), scan)


def write_charger(map_file: Path, charger: Charger) -> None:
    document = {
        "format": CHARGER_FORMAT,
        "version": CHARGER_VERSION,
        "pose": list(charger.pose),
        "scan": xy(charger.scan).round(SCAN_DECIMALS).tolist(),
    }
    commit([(charger_file_of(map_file), f"{json.dumps(document)}\n".encode())])
