"""Saves a picture of a map, with a ring round each place where the map contradicts itself."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ugv.core.grid import FREE, OBSTACLE, GridMap
from ugv.core.localization import CONFLICT_RADIUS
from ugv.files.saving import save

UNKNOWN_GREY = 205


def write_conflict_picture(map_file: Path, grid: GridMap, places: list[complex]) -> Path:
    """Write the picture beside the map's own file, and return its name."""
    greys = np.select([grid.cells == FREE, grid.cells >= OBSTACLE], [255, 0], UNKNOWN_GREY)
    picture = Image.fromarray(greys[::-1].astype(np.uint8)).convert("RGB")
    radius = CONFLICT_RADIUS / grid.resolution
    for row, column in zip(*grid.indices(np.array(places)), strict=True):
        x, y = column, picture.height - row
        box = (x - radius, y - radius, x + radius, y + radius)
        ImageDraw.Draw(picture).ellipse(box, outline="red", width=max(picture.size) // 400 + 2)
    file, content = map_file.with_name(f"{map_file.stem}_conflicts.png"), io.BytesIO()
    picture.save(content, "png")
    save(file, content.getvalue())
    return file
