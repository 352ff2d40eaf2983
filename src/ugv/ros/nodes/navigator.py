"""map, goal_pose and the mode cover → routes for pursuit"""

import time
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Float64MultiArray, String

from ugv import messages
from ugv.estimation.localiser import Localiser
from ugv.geometry import Pose
from ugv.navigation.navigator import Navigator, Route
from ugv.ros import convert
from ugv.ros.shell import BACKLOG, LATCHED, NEWEST, RELIABLE, Shell
from ugv.signals import Status
from ugv.timing import Repeats

COVERED_PERIOD = 2.0  # s


class NavigatorNode(Shell):
    def __init__(self) -> None:
        super().__init__("navigator")
        localiser = Localiser(Pose(*self.options.start), "map_to_odom")
        self._navigator = navigator = Navigator(self.robot, localiser, self.options.bounds)
        self._route = self.create_publisher(Float64MultiArray, "navigator/route", LATCHED)
        self._outcome = self.create_publisher(String, "navigator/outcome", LATCHED)
        self._covered = self.create_publisher(OccupancyGrid, "covered", LATCHED)
        self._mode = self.create_publisher(String, "mode", RELIABLE)
        self._repeats = Repeats()
        self._told, self._drawn, self._draw_due = navigator.outcome, 0, 0.0
        self.listen(
            TransformStamped, "map_to_odom", messages.transform, localiser.on_correction, NEWEST
        )
        self.create_subscription(
            String, "active_mode", lambda m: navigator.on_mode(m.data), LATCHED
        )
        self.create_subscription(
            String, "pursuit/outcome", lambda m: navigator.on_route_ended(m.data), RELIABLE
        )
        if self.robot.pursuit.accept_goals:
            self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
            for kind, topic in ((Path, "path"), (PointStamped, "clicked_point")):
                self.create_subscription(
                    kind, topic, lambda _: navigator.drop_goal(), RELIABLE, raw=True
                )

    def subscribe(self) -> list[Any]:
        return [
            self.listen(Odometry, "odom", messages.state, self._navigator.on_odom, BACKLOG),
            self.listen(OccupancyGrid, "map", messages.grid, self._navigator.on_map, LATCHED),
        ]

    def tick(self, now: float) -> None:
        navigator = self._navigator
        self.subscribed_while(navigator.busy)
        self._send(navigator.tick(now))
        if navigator.outcome is not self._told:
            self._told = navigator.outcome
            self._outcome.publish(
                String(data=navigator.outcome.message if navigator.outcome else "")
            )
        coverage = navigator.coverage
        changed = coverage and len(coverage.trail) != self._drawn and now > self._draw_due
        if coverage and changed and coverage.trail and self._covered.get_subscription_count():
            self._drawn, self._draw_due = len(coverage.trail), now + COVERED_PERIOD
            self._covered.publish(convert.to_grid(self.header("map"), coverage.swept()))

    def status(self, now: float) -> Status:
        return self._navigator.status(now)

    def _on_goal(self, message: PoseStamped) -> None:
        request = (*messages.goal(message), self.frame(message.header))
        if self._repeats.is_new(time.monotonic(), request):
            self._send(self._navigator.set_goal(*request))
            self._mode.publish(String(data="follow"))

    def _send(self, route: Route | None) -> None:
        if route:
            self._route.publish(convert.to_route(*route))
