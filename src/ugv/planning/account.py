"""What a covering job has done, and what it has seen and left, with the reason for each piece."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ugv.core.bounds import Bounds
from ugv.core.geometry import Mask, Points, resampled
from ugv.core.outcomes import Outcome, Result
from ugv.core.samples import Lines
from ugv.planning.coverage import GIVEN_UP, WALL_GAP
from ugv.planning.groups import hopeful_terrain
from ugv.planning.lane_lines import NEAR_ROOM, half_width
from ugv.planning.narrows import Narrows
from ugv.planning.nearest import distance_to, distances
from ugv.planning.task import Situation
from ugv.planning.terrain import Terrain, coordinates

LEAST_PIECE = 0.04  # m² of a piece that is named
PLACES_NAMED = 4  # at most, for one reason
REMOTE = 1.5  # turning rooms from where the robot fits; the tip of a square corner is √2 away
POCKET_CLEARANCE = 0.1  # m that floor must have to be reported as out of reach

ENOUGH = 85.0  # % of the floor, below which the job is unfinished whatever the reasons
MOST_BLOCKED = 0.15  # m² in one piece
MOST_BESIDE = 1.5  # m² in one piece; more is not round a box or a person, but behind them
MOST_UNPROVEN = 0.25  # of the trail; the wheels may have spun on a sill all that way


class Reason(Enum):
    """Each has its words, its colour, and whether it is floor that the job was to cover."""

    BLOCKED = "blocked to the end", "d62f2f", True
    HELD_UP = "where it was held up", "e8820c", True
    PERSON = "round someone who stayed", "efb0d5", True
    BUMPED = "at or behind what it ran into", "d9a58a", False
    GLASS = "at or behind glass", "a5d8f0", False
    BOUNDS = "behind the fence or the keep-out mask", "7f8c9a", False
    NARROW = "in or behind gaps too narrow for the robot", "8a5cb8", False
    SCRAPS = "in scraps not worth the trip", "d9b93c", True

    def __init__(self, words: str, colour: str, counts: bool) -> None:
        self.words = words
        self.colour = colour
        self.counts = counts


class Piece(NamedTuple):
    reason: Reason
    area: float  # m²
    cells: Points  # their centres

    @property
    def place(self) -> complex:
        """The cell nearest to its middle."""
        return complex(self.cells[np.abs(self.cells - self.cells.mean()).argmin()])


class Account(NamedTuple):
    done: float  # m²
    pieces: list[Piece]  # the largest first
    along: complex  # from one cell to the next in its row
    unproven: float = 0.0  # m of driving that no scan could check, if that is much of it

    @property
    def share(self) -> float:
        """In per cent."""
        left = sum(piece.area for piece in self.pieces if piece.reason.counts)
        return 100 * self.done / (self.done + left) if self.done else 0.0

    @property
    def is_finished(self) -> bool:
        most = {
            Reason.BLOCKED: MOST_BLOCKED,
            Reason.BUMPED: MOST_BESIDE,
            Reason.PERSON: MOST_BESIDE,
        }
        too_large = (piece.area > most.get(piece.reason, np.inf) for piece in self.pieces)
        return self.share > ENOUGH and not any(too_large)

    @property
    def words(self) -> str:
        clauses = [f"{self.done:.1f} m², {self.share:.1f} % of the floor in reach"]
        clauses += [clause for reason in Reason if (clause := self._clause(reason))]
        if self.unproven:
            clauses.append(f"but the walls did not show {self.unproven:.1f} m of its driving")
        return "; ".join(clauses)

    @property
    def outcome(self) -> Outcome:
        return Outcome(Result.COVERED if self.is_finished else Result.PARTLY_COVERED, self.words)

    @property
    def drawings(self) -> list[Lines]:
        """A stroke across each cell that was left."""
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


def floor_from(places: Mask, terrain: Terrain, swath: float) -> Mask:
    """The known floor that the swath can be brought over, from those places that have room."""
    places = places & (terrain.clearance >= terrain.turning + WALL_GAP)
    within = distance_to(places, terrain.cell) <= (swath + terrain.cell) / 2
    return np.asarray(within & terrain.known, bool)


def take_account(situation: Situation, abandoned: list[complex], narrows: Narrows) -> Account:
    swath = situation.robot.swath
    terrain = situation.terrain(layers=situation.standing)
    trail = np.array(situation.trail, complex)

    def near(points: list[complex], reach: float) -> Mask:
        found: Mask = terrain.known.copy()
        found[found] = np.isfinite(distances(terrain.centres[found], points, reach))
        return found

    roomy = terrain.known & terrain.inside & (terrain.clearance >= terrain.turning)
    regions, _ = ndimage.label(roomy)
    been_in = roomy & np.isin(regions, regions[terrain.cells(trail)])
    hopeful = hopeful_terrain(situation)
    could_be = been_in | hopeful.reachable
    in_reach = floor_from(terrain.reachable, terrain, swath)
    reasons = [
        (Reason.HELD_UP, in_reach & near(abandoned + situation.setbacks.barred, GIVEN_UP + swath)),
        (Reason.SCRAPS, floor_from(situation.terrain().reachable, terrain, swath)),
        (Reason.PERSON if situation.hazards.movers else Reason.SCRAPS, in_reach),
        (Reason.HELD_UP, near(narrows.lanes, swath / 2 - terrain.cell)),
        (Reason.BLOCKED, floor_from(could_be & ~terrain.reachable, terrain, swath)),
    ]
    if situation.hazards.bumps:
        reasons.append((Reason.BUMPED, _floor_but_for_marks(situation, situation.hazards.glass)))
    if situation.hazards.glass:
        reasons.append((Reason.GLASS, _floor_but_for_marks(situation, [])))
    if situation.seen.bounds.is_given:
        unbounded = situation.terrain(layers=replace(situation.standing, bounds=Bounds()))
        behind = floor_from(unbounded.reachable, unbounded, swath) & terrain.inside
        reasons.append((Reason.BOUNDS, behind & (distance_to(could_be, terrain.cell) > swath)))
    is_floor = terrain.known & terrain.inside & (terrain.clearance > POCKET_CLEARANCE)
    is_floor &= distance_to(could_be, terrain.cell) > REMOTE * terrain.turning
    cut_off = _fitting(hopeful, situation, narrows.blocked) & ~_fitting(terrain, situation, [])
    reasons.append((Reason.BLOCKED, is_floor & (distance_to(cut_off, terrain.cell) < swath / 2)))
    reasons.append((Reason.NARROW, is_floor))

    swept = near(situation.trail, swath / 2) & terrain.inside
    told = swept.copy()
    pieces = []
    for reason, floor in reasons:
        pieces += _pieces(reason, floor & ~told, terrain)
        told |= floor
    along = complex(terrain.centres[0, 1] - terrain.centres[0, 0])
    done = float(np.count_nonzero(swept) * terrain.cell**2)
    is_doubtful = situation.unproven > MOST_UNPROVEN * np.abs(np.diff(trail)).sum()
    unproven = situation.unproven if is_doubtful else 0.0
    return Account(done, sorted(pieces, key=lambda piece: -piece.area), along, unproven)


def _fitting(terrain: Terrain, situation: Situation, opened: list[Points]) -> Mask:
    """Where the robot's width could get to, if it never had to turn, and these ways were open."""
    fits = terrain.clearance >= half_width(situation) - terrain.cell / 2
    fits &= ~terrain.unknown
    for way in opened:
        fits[terrain.cells(resampled(way, terrain.cell))] = True
    regions, _ = ndimage.label(fits & terrain.inside, np.ones((3, 3)))
    own = regions[np.abs(terrain.centres - terrain.here) < NEAR_ROOM]
    return np.isin(regions, own[own > 0])


def _floor_but_for_marks(situation: Situation, kept: list[complex]) -> Mask:
    terrain = situation.terrain(layers=situation.seen.with_marks(np.array(kept, complex)))
    return floor_from(terrain.reachable, terrain, situation.robot.swath)


def _pieces(reason: Reason, floor: Mask, terrain: Terrain) -> list[Piece]:
    labels, _ = ndimage.label(floor)
    boxes = enumerate(ndimage.find_objects(labels), start=1)
    patches = (terrain.centres[box][labels[box] == number] for number, box in boxes)
    pieces = [Piece(reason, len(cells) * terrain.cell**2, cells) for cells in patches]
    if reason in (Reason.BLOCKED, Reason.PERSON):  # it would not have gone back for a scrap
        return [p if p.area > MOST_BLOCKED else p._replace(reason=Reason.SCRAPS) for p in pieces]
    return [piece for piece in pieces if reason.counts or piece.area >= LEAST_PIECE]
