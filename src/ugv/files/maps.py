"""Maps in Nav2's format: a YAML file that names an image."""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from ugv import schema
from ugv.errors import InputError
from ugv.files.documents import read_yaml
from ugv.files.text import naming, replacing
from ugv.geometry import Pose
from ugv.gridmap import FREE, OBSTACLE, OCCUPIED, UNKNOWN, GridMap
from ugv.schema import REQUIRED, key

MAX_PIXELS = 36_000_000


@dataclass(frozen=True, kw_only=True)
class MapFile:
    image: str = key(REQUIRED, "", "The image's name, relative to this file.")
    resolution: float = key(REQUIRED, "m", "The side of a cell.", least=0.001, most=10)
    origin: tuple[float, ...] = key(REQUIRED, "m, m, rad", "[x, y, yaw] of the lower left corner.")
    negate: bool = key(False, "", "White is occupied.")
    occupied_thresh: float = key(
        0.65, "", "Occupancy from which a cell is occupied.", least=0, most=1
    )
    free_thresh: float = key(0.196, "", "Occupancy up to which it is free.", least=0, most=1)
    mode: str = key("trinary", "", "How greys are read.", choices=("trinary", "scale", "raw"))


def read_map(file: Path) -> GridMap:
    document = read_yaml(file)
    if not isinstance(document, dict):
        raise InputError("not a map file; it needs image, resolution and origin")
    about = schema.build(MapFile, document)
    if len(about.origin) != 3:
        raise InputError("origin needs three numbers: [x, y, yaw]")
    if about.free_thresh >= about.occupied_thresh:
        raise InputError("free_thresh must be below occupied_thresh")
    with naming(image := file.parent / about.image):
        shades, opaque = _read_image(image)
    cells = _occupancies(about)[shades]
    cells[~opaque] = UNKNOWN
    return GridMap(cells[::-1].copy(), about.resolution, Pose(*about.origin))


def _read_image(file: Path) -> tuple[Any, Any]:
    """Each pixel's shade as the sum of red, green and blue, and whether it is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=["PPM", "PNG", "BMP", "JPEG"])
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image, np.uint32) * 3 // 257).astype(np.uint16), np.True_
            has_alpha = "A" in image.mode or "transparency" in image.info
            mode = "RGBA" if has_alpha else "L" if image.mode in ("L", "1") else "RGB"
            pixels = np.atleast_3d(np.asarray(image.convert(mode)))
    except Image.DecompressionBombError:
        raise InputError(
            f"more than {MAX_PIXELS:,} pixels; crop it or lower its resolution"
        ) from None
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"not a readable PGM or PNG ({error}); save it again") from None
    used = pixels[..., :3]
    opaque = pixels[..., 3] == 255 if has_alpha else np.True_
    return used.sum(axis=2, dtype=np.uint16) * np.uint16(3 // used.shape[2]), opaque


def _occupancies(about: MapFile) -> Any:
    """The cell that each shade stands for."""
    greys = np.arange(255 * 3 + 1) / 3
    if about.mode == "raw":
        return np.where(np.rint(greys) <= 100, np.rint(greys), UNKNOWN).astype(np.int8)
    darkness = greys / 255 if about.negate else 1 - greys / 255
    graded = np.rint(
        100 * (darkness - about.free_thresh) / (about.occupied_thresh - about.free_thresh)
    )
    cells = graded if about.mode == "scale" else np.full(len(greys), UNKNOWN)
    cells[darkness <= about.free_thresh] = FREE
    cells[darkness >= about.occupied_thresh] = OCCUPIED
    return cells.astype(np.int8)


def write_map(folder: Path, grid: GridMap) -> Path:
    """As map.yaml, or under the next free number. The YAML appears last, when all is whole."""
    names = (folder / f"map{f'_{number}' if number else ''}.yaml" for number in itertools.count())
    file = next(
        name for name in names if not name.exists() and not name.with_suffix(".pgm").exists()
    )
    greys = np.where(grid.cells >= OBSTACLE, 0, np.where(grid.cells == FREE, 254, 205))
    with replacing(file.with_suffix(".pgm")) as draft:
        Image.fromarray(greys[::-1].astype(np.uint8)).save(draft)
    origin = tuple(round(float(value), 6) for value in grid.origin)
    about = MapFile(image=file.stem + ".pgm", resolution=grid.resolution, origin=origin)
    with replacing(file) as draft:
        values = schema.flatten(about) | {"negate": 0}
        draft.write_text(yaml.safe_dump(values, sort_keys=False, default_flow_style=None))
    return file
