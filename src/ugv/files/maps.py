"""Reads and writes maps and keep-out masks in Nav2's format: a YAML file that names an image."""

import io
import json
import re
import warnings
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from ugv.config import schema
from ugv.config.schema import REQUIRED, key
from ugv.core.errors import InputError
from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OBSTACLE, OCCUPIED, UNKNOWN, GridMap
from ugv.files.documents import MAX_YAML_MEGABYTES, read_yaml
from ugv.files.formats import IMAGE_SUFFIXES
from ugv.files.notices import listed, notice
from ugv.files.outputs import is_named_by
from ugv.files.saving import Write, commit, numbered_names, would_lose
from ugv.files.text import beside, naming, read_text, resolve_links

MAX_PIXELS = 36_000_000
WHITE = 255  # the greatest value of an 8-bit channel
OPAQUE = 255  # in the alpha channel
COLOUR_CHANNELS = 3  # red, green and blue
SIXTEEN_TO_EIGHT_BITS = 257  # 65535 / 255
TYPO_CUTOFF = 0.8  # difflib similarity from which a key is taken for a misspelling
ORIGIN_DECIMALS = 6  # that a saved origin keeps

# The greys of a saved map, as Nav2 writes them.
OCCUPIED_GREY = 0
FREE_GREY = 254
UNKNOWN_GREY = 205
GREY_THRESHOLD = 0.196  # the greatest free_thresh, to three places, that leaves that grey unknown
UNKNOWN_GREY_TOLERANCE = 6  # greys to each side of UNKNOWN_GREY, as other programs write
_GREYS = np.arange(WHITE * COLOUR_CHANNELS + 1) / COLOUR_CHANNELS  # indexed by red + green + blue
UNKNOWN_SHADE = UNKNOWN_GREY * COLOUR_CHANNELS
MIN_COLOUR_SPREAD = 20  # between a pixel's red, green and blue, above which it is coloured
_IMAGE_LINE = re.compile(
    r"""^([^#\n]*\bimage['"]?\s*:\s*)(".*?"|'.*?'|[^,}#\n]*[^,}#\s])""", re.I | re.M
)
SUSPECT_RESOLUTION = 1.0  # m per cell, from which the unit may be wrong


@dataclass(frozen=True, kw_only=True)
class MapFile:
    """The keys of a map's YAML file."""

    image: str = key(REQUIRED, "", "The image's name, relative to this file.")
    resolution: float = key(REQUIRED, "m", "The side of a cell.", least=0.001, most=10)
    origin: tuple[float, ...] = key(REQUIRED, "m, m, rad", "[x, y, yaw] of the lower left corner.")
    negate: bool = key(False, "", "White is occupied.")
    occupied_thresh: float = key(
        0.65, "", "Occupancy from which a cell is occupied.", least=0, most=1
    )
    free_thresh: float = key(
        GREY_THRESHOLD, "", "Occupancy up to which it is free.", least=0, most=1
    )
    mode: str = key("trinary", "", "How greys are read.", choices=("trinary", "scale", "raw"))
    units_checked: bool = key(False, "", "The resolution is in metres, however coarse.")


def read_map(file: Path) -> GridMap:
    """Read a map as Nav2 does, except that no threshold makes the unknown grey free."""
    metadata, shades, opaque = _read(file)
    cells = _occupancies(metadata)
    if cells[UNKNOWN_SHADE] == FREE:  # as with Nav2's usual free_thresh of 0.25
        cells[(cells == FREE) & (_GREYS <= UNKNOWN_GREY + UNKNOWN_GREY_TOLERANCE)] = UNKNOWN
    saved_shades = (FREE_GREY * COLOUR_CHANNELS, UNKNOWN_SHADE)
    is_inverted = metadata.negate or metadata.mode == "raw"
    if is_inverted and all((shades == shade).any() for shade in saved_shades):
        advice = "mode: trinary" if metadata.mode == "raw" else "negate: 0"
        raise InputError(f"it has a saved map's greys, so its walls would be floor; write {advice}")
    return _grid(metadata, cells[shades], opaque)


def read_mask(file: Path) -> GridMap:
    """Read a keep-out mask. Any colour is occupied; in mode trinary, so is most mid-grey."""
    metadata, shades, opaque = _read(file)
    cells = _occupancies(metadata)
    if metadata.mode == "trinary":
        is_unknown_grey = np.abs(_GREYS - UNKNOWN_GREY) <= UNKNOWN_GREY_TOLERANCE
        cells[(cells == UNKNOWN) & ~is_unknown_grey] = OCCUPIED
    painted = cells[shades]
    with Image.open(beside(file, metadata.image)) as image:
        if image.mode.startswith(("RGB", "P")):
            painted[np.ptp(np.asarray(image.convert("RGB")), axis=2) > MIN_COLOUR_SPREAD] = OCCUPIED
    return _grid(metadata, painted, opaque)


def read_as_nav2(file: Path) -> GridMap:
    metadata, shades, opaque = _read(file)
    return _grid(metadata, _occupancies(metadata)[shades], opaque)


def _read(file: Path) -> tuple[MapFile, Any, Any]:
    metadata = read_metadata(file)
    image = beside(file, metadata.image)
    if not image.exists() and beside(file, image.name).is_file():  # as ROS 1's map saver wrote it
        raise InputError(f"there is no {image}; for the one beside it, write image: {image.name}")
    with naming(image):
        return metadata, *_read_image(image)


def _grid(metadata: MapFile, cells: Any, opaque: Any) -> GridMap:
    cells[~opaque] = UNKNOWN
    bottom_up = cells[::-1].copy()  # an image's first row is its top
    return GridMap(bottom_up, metadata.resolution, Pose(*metadata.origin))


def read_metadata(file: Path) -> MapFile:
    if file.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(f"this is a map's image; give its YAML file, such as {file.stem}.yaml")
    document = read_yaml(file)
    if not isinstance(document, dict):
        raise InputError("not a map file; it needs image, resolution and origin")
    # A name like one that is missing is taken for a misspelling, which the schema refuses.
    known = {key.name for key in schema.keys(MapFile)}
    missing = known - document.keys() - {"units_checked"}
    extra = [
        n
        for n in document
        if n not in known and not get_close_matches(n, missing, cutoff=TYPO_CUTOFF)
    ]
    metadata = schema.build(MapFile, {n: value for n, value in document.items() if n not in extra})
    if len(metadata.origin) != 3:
        raise InputError("origin needs three numbers: [x, y, yaw]")
    if metadata.free_thresh >= metadata.occupied_thresh:
        raise InputError("free_thresh must be below occupied_thresh")
    if extra:
        notice(f"ignored {listed(extra)}")
    if metadata.resolution >= SUSPECT_RESOLUTION and not metadata.units_checked:
        raise InputError(
            f"each cell is {metadata.resolution:g} m wide; give resolution in metres,"
            " or if it is right add units_checked: true"
        )
    return metadata


def _read_image(file: Path) -> tuple[Any, Any]:
    """Each pixel's shade as the sum of red, green and blue, and whether it is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=["PPM", "PNG", "BMP", "JPEG"])
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            return _shades(image)
    except Image.DecompressionBombError:
        raise InputError(
            f"more than {MAX_PIXELS:,} pixels; crop it or lower its resolution"
        ) from None
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"not a readable PGM or PNG ({error}); save it again") from None


def _shades(image: Image.Image) -> tuple[Any, Any]:
    if image.mode.startswith("I"):  # 16 bits of grey
        levels = np.asarray(image, np.int32)
        shades = levels * COLOUR_CHANNELS // SIXTEEN_TO_EIGHT_BITS
        return shades.astype(np.uint16), levels != image.info.get("transparency", -1)
    if "A" in image.mode or "transparency" in image.info:
        pixels = np.asarray(image.convert("RGBA"))
        colours, alpha = pixels[..., :-1], pixels[..., -1]
        return colours.sum(axis=2, dtype=np.uint16), alpha == OPAQUE
    if image.mode in ("L", "1"):  # grey, or black and white
        return np.asarray(image.convert("L")).astype(np.uint16) * COLOUR_CHANNELS, np.True_
    return np.asarray(image.convert("RGB")).sum(axis=2, dtype=np.uint16), np.True_


def _occupancies(metadata: MapFile) -> Any:
    """A look-up table from each shade to its cell's occupancy.

    In mode raw, a grey is the occupancy itself. Otherwise darkness is compared with the two
    thresholds, and what lies between them is unknown, or in mode scale is graded evenly.
    """
    if metadata.mode == "raw":
        return np.where(np.rint(_GREYS) <= OCCUPIED, np.rint(_GREYS), UNKNOWN).astype(np.int8)
    darkness = _GREYS / WHITE if metadata.negate else 1 - _GREYS / WHITE
    if metadata.mode == "scale":
        between = metadata.occupied_thresh - metadata.free_thresh
        cells = np.rint(OCCUPIED * (darkness - metadata.free_thresh) / between)
    else:
        cells = np.full(len(_GREYS), UNKNOWN)
    cells[darkness <= metadata.free_thresh] = FREE
    cells[darkness >= metadata.occupied_thresh] = OCCUPIED
    return cells.astype(np.int8)


def write_map(file: Path, grid: GridMap) -> None:
    """Save a map. Any map that it replaces is kept under a numbered name, such as home.1.yaml."""
    file = resolve_links(file) if file.is_symlink() else file  # the image goes beside the target
    image = image_name(file)
    greys = np.full(grid.cells.shape, UNKNOWN_GREY, np.uint8)
    greys[grid.cells == FREE] = FREE_GREY
    greys[grid.cells >= OBSTACLE] = OCCUPIED_GREY
    pixels = io.BytesIO()
    Image.fromarray(greys[::-1]).save(pixels, "PPM")
    origin = tuple(round(float(value), ORIGIN_DECIMALS) for value in grid.origin)
    values = schema.flatten(MapFile(image=image.name, resolution=grid.resolution, origin=origin))
    del values["units_checked"]
    metadata = yaml.safe_dump(values | {"negate": 0}, sort_keys=False, default_flow_style=None)

    new = [(image, pixels.getvalue()), (file, metadata.encode())]
    if not any(would_lose(*write) for write in new):
        commit(new)
        return
    kept, kept_image = numbered_names(file, image)
    commit([*_backup_writes(file, kept, kept_image), *new])
    old, copy = (file, kept) if kept.exists() else (image, kept_image)
    notice(f"the earlier {old} is kept as {copy}")


def _backup_writes(file: Path, kept: Path, kept_image: Path) -> list[Write]:
    """The writes that keep the old map under the numbered names.

    Two files cannot be replaced at once. So the old YAML file is first pointed at a copy of the
    old image, and at no moment names the new image.
    """
    image = image_name(file)
    writes: list[Write] = [(kept_image, image)] if image.exists() else []
    if not file.exists():
        return writes
    try:  # as text, since a map with a typing error in it is worth keeping too
        text = read_text(file, MAX_YAML_MEGABYTES)
    except (InputError, OSError):
        text = ""
    line = _IMAGE_LINE.search(text)
    if not (writes and line and (is_named_by(image, file) or line[2].strip("'\"") == image.name)):
        return [*writes, (kept, file)]
    name = json.dumps(kept_image.name, ensure_ascii=False)
    edited = (text[: line.start(2)] + name + text[line.end(2) :]).encode()
    return [*writes, (kept, edited), (file, edited)]


def image_name(file: Path) -> Path:
    """The path of the image that `write_map` puts beside a map's YAML file."""
    return file.with_suffix(".pgm")


def free_map_name(folder: Path, stem: str = "map") -> Path:
    """An unused name for a map: `stem`.yaml, or else with the next free number."""
    file = folder / f"{stem}.yaml"
    number = 0
    while file.exists() or image_name(file).exists():
        number += 1
        file = folder / f"{stem}_{number}.yaml"
    return file
