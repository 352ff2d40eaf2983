"""Named work areas, transit areas and keep-outs: the polygons of one GeoJSON document."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ugv.core.errors import InputError, suggestion
from ugv.core.geometry import MAX_COORDINATE, Mask, Points
from ugv.core.samples import Lines

WORK, TRANSIT, KEEPOUT = "work", "transit", "keepout"
KEEPOUT_WORDS = r"keep.?out|no.?go"
AREA_COLOURS = {WORK: "2a9d5c", TRANSIT: "8b929a", KEEPOUT: "d62f2f"}
MOST_CORNERS = 100_000
LONGEST_OUTLINES = 20_000.0  # m in all
OUTLINE_WIDTH = 0.03  # m, as drawn
SAMPLES = 20  # along each side of a polygon's bounding box


class Region:
    """A polygon or several, with any holes, in the map frame."""

    def __init__(self, shapes: list[Any]) -> None:
        import shapely  # here, so that a node with no areas need not load it

        self.shape = shapely.union_all(shapes)
        shapely.prepare(self.shape)

    def holds(self, points: Points | complex) -> Mask:
        import shapely

        return np.asarray(shapely.intersects_xy(self.shape, np.real(points), np.imag(points)))

    @cached_property
    def samples(self) -> list[Points]:
        """For each separate polygon, some points that are spread evenly over it."""
        import shapely

        samples = []
        for part in shapely.get_parts(self.shape):
            left, bottom, right, top = part.bounds
            x, y = np.mgrid[left : right : SAMPLES * 1j, bottom : top : SAMPLES * 1j]
            samples.append((x + 1j * y)[shapely.intersects_xy(part, x, y)])
        return [points for points in samples if len(points)]

    @cached_property
    def edges(self) -> Points:
        """The segments of every outline, as rows of start and end."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self.shape))
        loops = [np.array(ring.coords)[:, :2] @ [1, 1j] for ring in rings]
        return np.concatenate([np.column_stack([loop[:-1], loop[1:]]) for loop in loops])


class Area(NamedTuple):
    """One named polygon."""

    name: str
    kind: str
    region: Region


@dataclass(frozen=True, eq=False)
class Areas:
    """The areas of one document. `text` is that document, so that saving it loses nothing."""

    each: tuple[Area, ...] = ()
    text: str = ""

    @property
    def names(self) -> str:
        return ", ".join(area.name for area in self.each)

    @cached_property
    def keepout(self) -> Region | None:
        shapes = [area.region.shape for area in self.each if area.kind == KEEPOUT]
        return Region(shapes) if shapes else None

    def work(self, names: str) -> Region | None:
        """The floor of these work areas, or with no names of them all; None if there are none."""
        known = [area.name for area in self.each if area.kind == WORK]
        wanted = [name.strip() for name in names.split(",") if name.strip()]
        for name in wanted:
            if not known:
                raise InputError(f"there is no work area {name!r}; give a file of them as areas")
            if name not in known:
                raise InputError(f"there is no work area {name!r}; {suggestion(name, known)}")
        chosen = (a for a in self.each if a.kind == WORK and a.name in (wanted or known))
        return Region([area.region.shape for area in chosen]) if known else None

    @property
    def drawings(self) -> list[Lines]:
        """The outlines of each kind of area."""
        drawings = []
        for kind, colour in AREA_COLOURS.items():
            edges = [area.region.edges.ravel() for area in self.each if area.kind == kind]
            points = np.concatenate([np.zeros(0, complex), *edges])
            drawings.append(Lines(f"{kind} area", points, False, OUTLINE_WIDTH, colour))
        return drawings


NO_AREAS = Areas()


def parse_areas(text: str) -> Areas:
    """Read a GeoJSON FeatureCollection. Raises InputError, with one line that names the cause."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); areas are a GeoJSON file") from None
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError("not a GeoJSON FeatureCollection; put the polygons in its features")
    if document["features"] and document.get("frame") != "map":
        raise InputError(
            'it is not in the map\'s frame; if its coordinates are metres there, add "frame": "map"'
        )
    areas = tuple(_area(*numbered) for numbered in enumerate(document["features"], start=1))
    if sum(len(area.region.edges) for area in areas) > MOST_CORNERS:
        raise InputError(f"it has over {MOST_CORNERS} corners; simplify the polygons")
    if sum(area.region.shape.length for area in areas) > LONGEST_OUTLINES:
        raise InputError("its outlines are over 20 km long; write metres, not millimetres")
    return Areas(areas, text)


def _area(number: int, feature: Any) -> Area:
    import shapely
    from shapely.geometry import shape

    name = f"area {number}"
    try:
        properties = {key.lower(): value for key, value in (feature["properties"] or {}).items()}
        name = str(properties.get("name") or name).strip()
        # A keep-out that is marked under another key must not become a work area.
        is_marked = any(re.fullmatch(KEEPOUT_WORDS, str(v).lower()) for v in properties.values())
        kind = str(properties.get("kind") or (KEEPOUT if is_marked else WORK)).strip().lower()
        polygon = shape(feature["geometry"])
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        shapely.errors.ShapelyError,
    ):
        raise InputError(
            f"{name!r} is not a GeoJSON polygon; give it three corners or more"
        ) from None
    if kind not in AREA_COLOURS:
        raise InputError(f"{name!r} has the kind {kind!r}; {suggestion(kind, list(AREA_COLOURS))}")
    if "," in name:
        raise InputError(f"{name!r} has a comma, which separates names; take it out")
    if "Polygon" not in polygon.geom_type or polygon.is_empty:
        raise InputError(f"{name!r} is not a polygon; draw it as one, or take it out")
    if not (polygon.is_valid and np.abs(polygon.bounds).max() < MAX_COORDINATE):
        why = shapely.is_valid_reason(polygon).replace("Valid Geometry", "too far away").lower()
        raise InputError(f"{name!r} is not a sound polygon ({why}); move its corners")
    return Area(name, kind, Region([shapely.force_2d(polygon)]))
