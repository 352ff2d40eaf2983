"""The `mapper` node: runs SLAM, and publishes the map, the pose and `map → odom`."""

import math
from pathlib import Path

from ugv.config.scenario import Scenario
from ugv.core import topics
from ugv.core.errors import InputError
from ugv.core.geometry import Pose, wrap
from ugv.core.history import was_reset
from ugv.core.localization import Localization, LocalizationState, LoopCorrection, conflict_words
from ugv.core.mission_state import Goal
from ugv.core.outcomes import Outcome, Result
from ugv.core.ports import Answer, Part, Service
from ugv.core.samples import State, StateCovariance, Transform
from ugv.core.status import Level, Status, waiting_for
from ugv.core.timing import Watchdog
from ugv.sensing.sweep import SWEEP, Sweep
from ugv.slam.external_odom import ExternalOdom
from ugv.slam.grid_renderer import GridRenderer, PlacedScan
from ugv.slam.keyframe_map import KeyframeMap
from ugv.slam.localizer import POSE_PERIOD, Localizer
from ugv.slam.motion_filter import MotionFilter
from ugv.slam.occupancy_grid import GridScan
from ugv.slam.relocalizer import Hint
from ugv.slam.saved_map import SavedMap
from ugv.slam.slam import Slam

SAVE = Service[None](
    "mapper/save", "std_srvs/Trigger", "Saves the map, and answers with its file's name"
)

LIVE_RESOLUTION = 0.025  # m; coverage can pass only as close to a wall as the map is fine
BACKGROUND_TASK_PERIOD = 0.02  # s between steps of the background tasks
MAP_PERIOD = 1.0  # s between publications of the map, at least
MAP_CHECK_PERIOD = 2.0  # s between checks of the map against itself, while it changes
TF_LEAD = 0.2  # s by which the transform is post-dated, so that new scans can be placed at once

# The metres, radians or seconds after which another scan is matched, or drawn in the grid.
MATCH_INTERVAL = (0.08, 0.04, 0.5)
DRAW_INTERVAL = (0.3, 0.5, 1.0)
FIRST_SCANS = 4  # drawn at once, so that a robot at rest has a whole map
STEADY_TURN = 0.02  # rad that the robot may turn within the uncertainty of a scan's time
REDRAWN_FROM = 0.025  # m that loop closures must have moved the map for it to be redrawn
DIRECTIONS = 3  # x, y and yaw


class Mapper(Part):
    """Feeds sweeps to `Slam` and to the grid renderer, and publishes their results.

    `map → odom` is kept in `localizer.map_to_odom`. With `pose:=truth`, scans do not change it.
    """

    match_interval = MATCH_INTERVAL

    def __init__(self, scenario: Scenario, resolution: float = LIVE_RESOLUTION) -> None:
        super().__init__()
        truth = topics.TRUTH if scenario.options.pose == "truth" else None
        self.localizer = Localizer(self, scenario.hint or Pose(), truth, depth=10)
        self._scenario = scenario
        self._resolution = resolution
        self._begin_map()
        self._sweep: Sweep | None = None  # waiting for the odometry of its time
        self._mount_changes: int | None = None
        self._external_odom = ExternalOdom(self, scenario.robot, self.localizer.history)
        self._scans = Watchdog()
        self._odom: State | None = None
        self.heeds_twist = True  # a step that the twist does not explain is an odometry reset
        self._matching = MotionFilter(*self.match_interval)
        self._drawing = MotionFilter(*DRAW_INTERVAL)
        self._map_published = Watchdog(MAP_PERIOD)

        self.listen(topics.ODOM, self.on_odom)
        self.listen(SWEEP, self.on_sweep, depth=1)
        self.listen(topics.INITIAL_POSE, self.on_hint)
        self.serves(SAVE, self.on_save)
        self.every(POSE_PERIOD, self.tick)
        self.every(MAP_CHECK_PERIOD, self.check_map)
        self.every(BACKGROUND_TASK_PERIOD, self.do_background_tasks)
        self._correction = self.publishes(topics.MAP_TO_ODOM)
        self._localization = self.publishes(topics.LOCALIZATION)
        self._loop_corrections = self.publishes(topics.LOOP_CORRECTION)
        self._tf = self.publishes(topics.TF)
        self._pose = self.publishes(topics.POSE)
        self._map = self.publishes(topics.MAP)

    def start(self, now: float, stamp: float) -> None:
        self._localization.send(self.slam.localization(now))

    def on_odom(self, now: float, state: State) -> None:
        last = self._odom
        self._odom = state
        if last and self.heeds_twist and was_reset(last, state):  # the robot is still where it was
            here = self.localizer.map_to_odom.compose(last.pose)
            self.localizer.history.restart(now, state)
            self.slam.front_end.forget_odometry()
            self.slam.front_end.put_at(here.compose(state.pose.inverse()))
            self._publish_correction()
        self._take_if_due(now)

    def on_hint(self, now: float, hint: Goal) -> None:
        if hint.frame != "map":
            self.say(
                Status(f"ignoring initialpose: its frame is {hint.frame!r}; use map", Level.WARN)
            )
        elif not self.localizer.source:
            pose = Pose(hint.x, hint.y, hint.heading or 0.0)
            map_to_odom = pose.compose(self.localizer.history.latest.inverse())
            self.slam.take_hint(map_to_odom)
            self._localization.send_if_changed(self.slam.localization(now))

    def on_sweep(self, now: float, sweep: Sweep) -> None:
        if self._mount_changes not in (None, sweep.mount_changes):
            if self._drawn:
                self.say(Status("TF has moved the lidar, so mapping starts again", Level.WARN))
            self._begin_map()
        self._mount_changes = sweep.mount_changes
        self._scans.feed(now)
        self._sweep = sweep
        self._take_if_due(now)

    def on_save(self, now: float, request: None) -> Answer:
        from ugv.files.maps import free_map_name, write_map  # here, as it imports PIL

        grid = self.renderer.grid()
        if grid is None:
            return Answer(False, "nothing has been mapped yet")
        file = free_map_name(Path.cwd())
        try:
            write_map(file, grid)
        except InputError as error:
            return Answer(False, str(error))
        return Answer(True, str(file))

    def tick(self, now: float) -> None:
        self._localization.send_if_changed(self.slam.localization(now))
        if self._odom and not self.localizer.missing(now) and not self.slam.is_lost:
            self._publish_pose(now, self._odom)
        changed = self._published_revision != self.renderer.revision and self.renderer.is_current
        if changed and not self._map_published.fresh(now) and self._map.is_watched():
            self._publish_map(now)

    def check_map(self, now: float) -> None:
        self.slam.check_map()

    def do_background_tasks(self, now: float) -> None:
        if not self.slam.work():
            self.renderer.draw_some()

    def status(self, now: float) -> Status:
        missing = self.localizer.missing(now)
        if not (missing or self._scans.fresh(now)):
            missing.append(topics.SCAN.name)
        if missing:
            return waiting_for(*missing)
        front_end = self.slam.front_end
        values = (
            ("scan fit", front_end.evidence.overlap),
            ("scan clash", front_end.evidence.clash),
            (
                "directions left to odometry",
                len(front_end.fit.unseen) if front_end.fit else DIRECTIONS,
            ),
            ("keyframes", len(self.slam.keyframe_map.keyframes)),
            ("loops closed", self.slam.loops),
        )
        if self.slam.is_lost:  # the values are then those of the scan at which tracking failed
            localization_state, words, *_ = self.slam.localization(now)
            level = Level.ERROR if localization_state is LocalizationState.GIVEN_UP else Level.WARN
            return Status(f"lost: {words}", level, values)
        if self.slam.is_carried:
            why = "it is being carried" if self.slam.carrying.is_moving else "the scans went blank"
            return Status(f"unsure of its pose, since {why}", Level.WARN, values)
        if self.slam.conflicts:
            return Status(conflict_words(self.slam.conflicts), Level.WARN, values)
        return Status("mapping", values=values)

    def final_outcome(self) -> Outcome | None:
        localization_state, words, *_ = self._localization.last or Localization()
        if localization_state is LocalizationState.KNOWN:
            return None
        return Outcome(
            Result.LOST if localization_state is LocalizationState.GIVEN_UP else Result.STILL_LOST,
            words,
        )

    def _begin_map(self) -> None:
        hint = self._scenario.hint
        saved = self._scenario.saved_map
        keyframe_map = KeyframeMap(SavedMap(saved) if saved else None)
        self.slam = Slam(
            keyframe_map, self.localizer.map_to_odom, self._on_loop_correction, self._on_found
        )
        if saved and not self.localizer.source:
            self.slam.lose(hint and Hint(hint, from_user=True))
        self.renderer = GridRenderer(keyframe_map.graph, saved, self._resolution)
        self._drawn = 0  # scans
        self._undrawn_shift = 0.0  # m that loop closures have moved the map since it was drawn
        self._published_revision = 0

    def _take_if_due(self, now: float) -> None:
        """Take the waiting sweep, if it is due and the odometry of its time has arrived."""
        sweep, history = self._sweep, self.localizer.history
        if sweep and history.has_reached(sweep.moment.time) and not self.localizer.missing(now):
            sweep, self._sweep = sweep.placed_by(history), None
            is_doubted = not (self.slam.is_sure or self.slam.is_lost)
            if self._drawn < FIRST_SCANS or is_doubted or self._matching.is_due(now, sweep.pose):
                self.take(now, sweep)

    def take(self, now: float, sweep: Sweep) -> None:
        """Track a sweep, and draw it in the grid if one is due and the pose is sure."""
        trusted = sweep.moment.is_certain or self._is_steady(sweep)
        self._matching.note(now, sweep.pose)
        if not self.localizer.source:
            self.slam.track(now, sweep, may_keep=trusted)
            self._publish_correction()
            self._localization.send_if_changed(self.slam.localization(now))
        wanted = self._drawn < FIRST_SCANS or self._drawing.is_due(now, sweep.pose)
        if trusted and wanted and self.slam.is_sure and not self.slam.carrying.may_be_lifted:
            self._drawing.note(now, sweep.pose)
            self._drawn += 1
            node, pose = self.slam.front_end.anchor, self.localizer.map_to_odom.compose(sweep.pose)
            step = self.slam.keyframe_map.graph.pose(node).relative(pose)
            self.draw(PlacedScan(node, step, GridScan.of(sweep)))

    def draw(self, placed: PlacedScan) -> None:
        self.renderer.add(placed)

    def _is_steady(self, sweep: Sweep) -> bool:
        """Whether the robot was not turning, so that a sweep of uncertain time is still usable."""
        history = self.localizer.history
        earlier = history.at(sweep.moment.earliest - sweep.moment.duration)
        turns = (wrap(other.yaw - sweep.pose.yaw) for other in (earlier, history.latest))
        return max(map(abs, turns)) < STEADY_TURN

    def _on_found(self, pose: Pose, against_hint: bool) -> None:
        words = f"found itself at {pose.x:.2f}, {pose.y:.2f}, {math.degrees(wrap(pose.yaw)):.0f}°"
        if against_hint:
            self.say(Status(f"{words}; the hint does not fit the scans", Level.WARN))
        else:
            self.say(Status(words))

    def _on_loop_correction(self, loop_correction: LoopCorrection) -> None:
        self._publish_correction()
        self._undrawn_shift += loop_correction.largest
        if self._undrawn_shift > REDRAWN_FROM:
            self._undrawn_shift = 0.0
            self.renderer.redraw()
            self._loop_corrections.send(loop_correction)

    def _publish_correction(self) -> None:
        if not (self.localizer.source or self.slam.is_lost):
            self.localizer.map_to_odom = self.slam.front_end.map_to_odom
        if not self.slam.is_lost:
            self._correction.send(self.localizer.map_to_odom)

    def _publish_pose(self, now: float, odom: State) -> None:
        self._publish_correction()
        map_to_odom = self._external_odom.for_tf(now, self.localizer.map_to_odom)
        self._tf.send([Transform.planar(odom.stamp + TF_LEAD, "map", "odom", map_to_odom)])
        if self.slam.is_sure and self._pose.is_watched():
            spread = (
                None if self.localizer.source else StateCovariance(self.slam.covariance.tolist())
            )
            self._pose.send(self.localizer.in_map(odom)._replace(spread=spread))

    def _publish_map(self, now: float) -> None:
        if grid := self.renderer.grid():
            self._map_published.feed(now)
            self._published_revision = self.renderer.revision
            self._map.send(grid)
