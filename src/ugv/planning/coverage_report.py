"""The coverage report: the floor that a job swept, and each piece that it left, with the reason."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ugv.config.robot import Robot
from ugv.core.bounds import Bounds
from ugv.core.geometry import Mask, Points, coordinates
from ugv.core.localization import PoseUncertainty
from ugv.core.obstacles import ESTIMATED, Source
from ugv.core.outcomes import Outcome, Result
from ugv.core.samples import Lines
from ugv.planning.costmap import CELL, NEIGHBOURS, Costmap
from ugv.planning.costmap_layers import Layers
from ugv.planning.nearest import distance_to, distances

LEAST_PIECE = 0.04  # m², the smallest piece whose place is named
PLACES_NAMED = 4  # at most, for one reason
POCKET_CLEARANCE = 0.1  # m that floor must have to be reported as out of reach
MOST_FINE_CELLS = 5e5  # of a map whose floor is counted in its own cells, and not the planner's
ROUND_PERSON = 0.6  # m from a person, within which blocked floor is put down to them

LEAST_COVERED = 70.0  # % of the floor, below which the job is unfinished whatever the reasons
LEAST_BLOCKED = 0.15  # m² in one piece, that is worth going back for
MOST_BLOCKED = 0.4  # m² in one piece; less is the floor under a thing, and not behind it
MOST_BESIDE = 1.5  # m² in one piece; more is not round a box or a person, but behind them
MOST_ROOM = 0.25  # m² of unswept places to turn in, beyond which a piece is a room


class Reason(Enum):
    """Why floor was left: the report's words, the colour, and whether it lowers the share."""

    BLOCKED = "blocked to the end", "d62f2f", True
    HELD_UP = "where it could not get", "e8820c", True
    PERSON = "round someone who stayed", "efb0d5", True
    BUMPED = "at or behind what it ran into", "d9a58a", True
    DROP = "at or beyond a drop", "5c4a8a", False
    GLASS = "at or behind glass", "a5d8f0", False
    BOUNDS = "behind the fence or a keep-out", "7f8c9a", False
    NARROW = "in or behind gaps too narrow for the robot", "8a5cb8", False
    SCRAPS = "along edges and in small patches", "d9b93c", True

    def __init__(self, words: str, colour: str, counts: bool) -> None:
        self.words = words
        self.colour = colour
        self.counts = counts


# The layers that keep the robot from floor which the lidar sees.
MARKED = {
    Reason.GLASS: (Source.GLASS, Source.MIRROR, Source.SUSPECTED_MIRROR),
    Reason.DROP: (Source.DROP,),
    Reason.BUMPED: (Source.BUMP,),
}


class Piece(NamedTuple):
    """A connected area of floor that was left unswept for one reason."""

    reason: Reason
    area: float  # m²
    cells: Points  # their centres

    @property
    def place(self) -> complex:
        """The centre of the cell nearest to the piece's middle."""
        return complex(self.cells[np.abs(self.cells - self.cells.mean()).argmin()])


class CoverageReport(NamedTuple):
    """The result of a coverage job, which gives its outcome, its text and its drawings."""

    done: float  # m²
    pieces: list[Piece]  # the largest first
    along: complex  # the step from one cell to the next in its row
    drift: float = 0.0  # m by which the pose was uncertain, on average
    unclaimed: float = 0.0  # m² that seem swept, but are not claimed because of that drift
    unseen: float = 0.0  # m of driving that scan matching could not check, if that is a large share

    @property
    def share(self) -> float:
        """The per cent that was swept, of the floor that the job was to cover."""
        left = sum(piece.area for piece in self.pieces if piece.reason.counts)
        return 100 * self.done / (self.done + self.unclaimed + left) if self.done else 0.0

    @property
    def is_finished(self) -> bool:
        most = {
            Reason.BLOCKED: MOST_BLOCKED,
            Reason.HELD_UP: 0.0,
            Reason.BUMPED: MOST_BESIDE,
            Reason.PERSON: MOST_BESIDE,
        }
        too_large = (piece.area > most.get(piece.reason, np.inf) for piece in self.pieces)
        return self.share > LEAST_COVERED and not any(too_large)

    @property
    def words(self) -> str:
        clauses = [f"{self.done:.1f} m², {self.share:.1f} % of the floor that it fits over"]
        clauses += [clause for reason in Reason if (clause := self._clause(reason))]
        if self.unclaimed > LEAST_PIECE:
            clauses.append(
                f"{self.unclaimed:.1f} m² more is not claimed, since its pose was uncertain by"
                f" {self.drift:.2f} m"
            )
        if self.unseen:
            clauses.append(f"but the walls did not show {self.unseen:.1f} m of its driving")
        return "; ".join(clauses)

    @property
    def outcome(self) -> Outcome:
        return Outcome(Result.COVERED if self.is_finished else Result.PARTLY_COVERED, self.words)

    @property
    def drawings(self) -> list[Lines]:
        """For each reason, a line across each cell that was left."""
        ends = np.array([-0.5, 0.5]) * self.along
        drawings = []
        for reason in Reason:
            cells = np.concatenate([[], *(p.cells for p in self.pieces if p.reason is reason)])
            strokes = np.asarray((cells[:, None] + ends).ravel(), complex)
            drawings.append(
                Lines(f"left {reason.words}", strokes, False, abs(self.along), reason.colour)
            )
        return drawings

    def _clause(self, reason: Reason) -> str:
        pieces = [piece for piece in self.pieces if piece.reason is reason]
        area = sum(piece.area for piece in pieces)
        named = [piece.place for piece in pieces if piece.area >= LEAST_PIECE]
        if not named and (area < 2 * LEAST_PIECE or not reason.counts):
            return ""
        text = f"left {max(area, 0.1):.1f} m² {reason.words}"
        if named and reason is not Reason.SCRAPS:
            text += ", at " + " and ".join(map(coordinates, named[:PLACES_NAMED]))
            text += f" and {len(named) - PLACES_NAMED} more" * (len(named) > PLACES_NAMED)
        return text


def floor_of(costmap: Costmap, swath: float) -> Mask:
    """The known floor of the work areas that the swath can be brought over."""
    places = costmap.connected & (costmap.width >= costmap.passing - costmap.cell / 4)
    within = distance_to(places, costmap.cell) <= (swath + costmap.cell) / 2
    within &= costmap.wanted
    return np.asarray(within & costmap.known & (costmap.clearance > costmap.passing - swath / 2))


def coverage_report(
    layers: Layers, robot: Robot, here: complex, trail: Points, uncertainty: PoseUncertainty
) -> CoverageReport:
    """Compare the trail with the floor. Layers are removed in turn to find why floor was left."""
    layers = layers.without(layers.is_padding & layers.are_from(*ESTIMATED))  # padding is floor too
    cell = layers.grid.resolution if layers.grid.cells.size < MOST_FINE_CELLS else CELL

    def floor(of: Layers) -> Mask:
        return floor_of(
            actual if of is layers else Costmap(of, robot, here, None, trail, cell=cell),
            robot.swath,
        )

    actual = Costmap(layers, robot, here, None, trail, cell=cell)
    bumps = layers.points[layers.are_from(Source.BUMP)]
    by_bumps = np.isfinite(distances(actual.centres.ravel(), bumps, actual.turning))
    reasons = [(Reason.SCRAPS, floor(layers)), (Reason.BLOCKED, floor(layers.permanent))]
    if rooms := actual.rooms_cut_off():  # under a table, there is less floor than that
        behind_legs = floor(layers.without_legs) & ~reasons[0][1]
        labels, _ = ndimage.label(behind_legs)
        opened = labels[actual.cells(np.concatenate(rooms))]
        reasons.append((Reason.BLOCKED, behind_legs & np.isin(labels, opened)))
    reasons.insert(0, (Reason.BUMPED, by_bumps.reshape(actual.known.shape) & actual.known))
    unmarked = layers.permanent
    for reason, sources in MARKED.items():
        if (marks := unmarked.are_from(*sources)).any():
            unmarked = unmarked.without(marks)
            reasons.append((reason, floor(unmarked)))
    if layers.bounds.is_given:
        unbounded = replace(
            unmarked.without(unmarked.are_from(Source.BOUNDS)),
            bounds=Bounds(work=layers.bounds.work),
        )
        reasons.append((Reason.BOUNDS, floor(unbounded) & actual.inside & _is_remote(actual)))
    is_floor = actual.known & actual.inside & (actual.clearance > POCKET_CLEARANCE)
    reasons.append((Reason.NARROW, is_floor & _is_remote(actual)))

    swept = actual.known & actual.inside & actual.wanted
    swept[swept] = np.isfinite(distances(actual.centres[swept], trail, robot.swath / 2))
    regions, _ = ndimage.label(actual.passable, NEIGHBOURS)
    entered = actual.passable & np.isin(regions, regions[actual.cells(trail)])
    visited = distance_to(entered, actual.cell) <= (robot.swath + actual.cell) / 2
    told = swept | ~actual.wanted
    pieces = []
    for reason, cells in reasons:
        pieces += _pieces(reason, cells & ~told, actual, visited)
        told |= cells
    along = complex(actual.centres[0, 1] - actual.centres[0, 0])
    done = float(np.count_nonzero(swept) * actual.cell**2)
    # A convex shape that is shifted by d in any direction leaves, on average, d perimeter / π.
    filled = ndimage.binary_fill_holes(swept)
    perimeter = float((filled & ~ndimage.binary_erosion(filled)).sum() * actual.cell)
    unclaimed = min(uncertainty.drift * perimeter / np.pi, done)
    is_supported = uncertainty.supports(float(np.abs(np.diff(trail)).sum()))
    unseen = 0.0 if is_supported else uncertainty.unseen
    pieces.sort(key=lambda piece: -piece.area)
    return CoverageReport(done - unclaimed, pieces, along, uncertainty.drift, unclaimed, unseen)


def _is_remote(costmap: Costmap) -> Mask:
    """The cells that are further from the connected floor than the tip of a square corner is."""
    return distance_to(costmap.connected, costmap.cell) > 1.5 * costmap.passing


def _pieces(reason: Reason, floor: Mask, costmap: Costmap, visited: Mask) -> list[Piece]:
    """Split `floor` into pieces, and refine each one's reason. `visited` is the rooms entered."""
    labels, _ = ndimage.label(floor)
    people = costmap.layers.points[costmap.layers.are_from(Source.PERSON)]
    pieces = []
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        own = labels[box] == number
        piece = Piece(reason, float(own.sum() * costmap.cell**2), costmap.centres[box][own])
        room = np.count_nonzero(costmap.clearance[box][own] >= costmap.turning) * costmap.cell**2
        is_edge = room <= MOST_ROOM and visited[box][own].mean() > 1 / 2
        if reason is Reason.SCRAPS and room > MOST_ROOM:
            piece = piece._replace(reason=Reason.HELD_UP)
        elif reason is Reason.BLOCKED and (piece.area <= LEAST_BLOCKED or is_edge):
            piece = piece._replace(reason=Reason.SCRAPS)
        elif reason is Reason.BLOCKED and not costmap.passable[box][own].any():
            is_by_person = np.isfinite(distances(piece.cells, people, ROUND_PERSON)).any()
            piece = piece._replace(reason=Reason.PERSON if is_by_person else reason)
        if reason.counts or piece.area >= LEAST_PIECE:
            pieces.append(piece)
    return pieces
