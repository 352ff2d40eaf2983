"""The simulated robot's pose, and the collisions of its footprint, for `plant.py`."""

from ugv.core.arena import Arena
from ugv.core.footprint import Footprint
from ugv.core.geometry import Pose, Twist

NEIGHBOURHOOD = 1.0  # m around the footprint in which walls count as nearby
RELEASE_GAP = 0.005  # m of clearance after which meeting a wall is a new touch
MIN_PUSH_SPEED = 0.002  # m/s of the footprint, below which the robot is not pushing


class Contacts:
    """Counts contacts with one set of walls. The gap is remeasured only once it is used up."""

    def __init__(self, footprint: Footprint, arena: Arena) -> None:
        self.count = 0
        self.touching = False
        self._footprint = footprint
        self.move_walls(arena)

    def move_walls(self, arena: Arena) -> None:
        self._arena = arena
        self._centre: complex | None = None  # of the walls that are nearby
        self._slack = 0.0  # m that the footprint can move in any way without meeting a wall

    def stops(self, pose: Pose, travel: float) -> bool:
        """Whether a wall blocks the move to `pose`, in which no point moves more than `travel`."""
        self._slack -= travel
        if travel == 0 or self._slack > 0 or not len(self._arena.walls):
            return False
        self._slack = self._clearance(pose)
        if self._slack == 0:
            self.count += not self.touching
            self.touching = True
        elif self._slack >= RELEASE_GAP:
            self.touching = False
        return self._slack == 0

    def _clearance(self, pose: Pose) -> float:
        """The gap to the nearest wall, capped since only the nearby walls are checked."""
        if self._centre is None or abs(pose.point - self._centre) > NEIGHBOURHOOD / 2:
            self._centre = pose.point
            self._nearby = self._arena.near(pose.point, NEIGHBOURHOOD + 2 * self._footprint.radius)
        return min(self._nearby.clearance(pose, self._footprint), NEIGHBOURHOOD / 2)


class Body:
    """Moves the footprint. Contacts that a lidar could not foresee count as bumps, not touches."""

    def __init__(
        self, footprint: Footprint, arena: Arena, unseen: Arena, docks: Arena, pose: Pose
    ) -> None:
        self.pose = pose
        self._radius = footprint.radius
        self._longest_step = footprint.inscribed_radius  # any more could hop over a wall
        self._fixed = {Contacts(footprint, walls): walls for walls in (arena, unseen, docks)}
        self._walls, self._unseen, self.docks = self._fixed
        self.movable = Contacts(footprint, Arena())  # with people and doors
        self.may_dock = False  # it is gentle enough, and near enough to a charger's contacts
        self._rammed = 0
        self.pushing = 0.0  # s spent pushing against unseen obstacles

    @property
    def touches(self) -> int:
        return self._walls.count + self.movable.count + self._rammed

    @property
    def touching(self) -> bool:
        return self._walls.touching or self.movable.touching

    @property
    def bumps(self) -> int:
        return self._unseen.count

    @property
    def in_contact(self) -> bool:
        return self.touching or self._unseen.touching

    def put_at(self, pose: Pose) -> None:
        self.pose = pose
        for contacts, walls in self._fixed.items():
            contacts.move_walls(walls)

    def move(self, twist: Twist, dt: float) -> bool:
        """Follow `twist` unless a wall is in the way, and return whether the robot moved freely."""
        # No point of the footprint moves further than (|v| + |ω| r) dt.
        travel = (twist.speed + abs(twist.wz) * self._radius) * dt
        if travel > self._longest_step:
            return self.move(twist, dt / 2) and self.move(twist, dt / 2)
        pose = self.pose.advanced(twist, dt)
        if self._walls.stops(pose, travel) or self.movable.stops(pose, travel):
            return False
        met = self.docks.count
        if self.docks.stops(pose, travel):
            self._rammed += (self.docks.count - met) * (not self.may_dock)
            return False
        if self._unseen.stops(pose, travel):
            self.pushing += dt * (travel > MIN_PUSH_SPEED * dt)
            return False
        self.pose = pose
        return True
