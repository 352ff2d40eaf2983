"""A path, clicked points or the navigator's route, and odom → cmd_vel"""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Float64, Float64MultiArray, Header, String
from std_srvs.srv import SetBool, Trigger

from ugv import messages
from ugv.files.paths import read_path
from ugv.files.presets import locate
from ugv.geometry import NO_POINTS, Points
from ugv.navigation.pursuit import CANCELLED, Pursuit
from ugv.ros import convert
from ugv.ros.behaviour import BehaviourShell, watch_obstacles
from ugv.ros.shell import LATCHED, RELIABLE
from ugv.signals import Outcome
from ugv.timing import Repeats

MOST_SHOWN = 300  # poses of the plan; building a Path message is slow


class PursuitNode(BehaviourShell):
    behaviour: Pursuit

    def __init__(self) -> None:
        super().__init__("pursuit")
        self.behaviour = Pursuit(self.robot, self.localiser)
        self._mode = self.create_publisher(String, "mode", RELIABLE)
        self._plan = self.create_publisher(Path, "pursuit/plan", LATCHED)
        self._lookahead = self.create_publisher(PointStamped, "pursuit/lookahead", RELIABLE)
        self._remaining = self.create_publisher(Float64, "pursuit/remaining", RELIABLE)
        self._outcome = self.create_publisher(String, "pursuit/outcome", LATCHED)
        self._repeats = Repeats()
        self._shown, self._told = self.behaviour.path, self.behaviour.outcome
        self.create_subscription(String, "guard/held_by", self._on_held, LATCHED)
        self.create_service(SetBool, "pursuit/pause", self._on_pause)
        self.create_service(Trigger, "pursuit/cancel", self._on_cancel)
        if self.robot.pursuit.accept_goals:
            self.create_subscription(Path, "path", self._on_path, RELIABLE)
            self.create_subscription(PointStamped, "clicked_point", self._on_click, RELIABLE)
        if self.options.map_source(self.robot.sensors.lidar) != "none":  # the navigator takes goals
            self.create_subscription(Float64MultiArray, "navigator/route", self._on_route, LATCHED)
        elif self.robot.pursuit.accept_goals:
            self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        if self.options.path:
            points, heading, _ = read_path(locate("path", self.options.path))
            self.behaviour.follow(points, heading=heading)

    def subscribe(self) -> list[Any]:
        return super().subscribe() + watch_obstacles(self, self.behaviour.obstacles)

    def tick(self, now: float) -> None:
        super().tick(now)
        pursuit = self.behaviour
        frame = "map" if pursuit.frame == "map" else self.prefix + "odom"
        if pursuit.path is not self._shown and self._plan.get_subscription_count():
            self._shown, points = pursuit.path, pursuit.path.points if pursuit.path else NO_POINTS
            some = np.linspace(0, len(points) - 1, min(len(points), MOST_SHOWN)).astype(int)
            self._plan.publish(convert.to_path(self.header(frame), points[some]))
        self._tell_outcome()
        if pursuit.active and pursuit.target is not None:
            point = convert.to_point(pursuit.target)
            self._lookahead.publish(PointStamped(header=self.header(frame), point=point))
            self._remaining.publish(Float64(data=float(pursuit.remaining)))

    def _tell_outcome(self) -> None:
        if (outcome := self.behaviour.outcome) is not self._told:
            self._told = outcome
            self._outcome.publish(String(data=outcome.message if outcome else ""))

    def _on_path(self, message: Path) -> None:
        self._request(
            messages.points(message), messages.goal_heading(message.poses), message.header
        )

    def _on_goal(self, message: PoseStamped) -> None:
        goal, heading = messages.goal(message)
        self._request(np.array([goal]), heading, message.header)

    def _request(self, points: Points, heading: float | None, header: Header) -> None:
        if self._repeats.is_new(time.monotonic(), (points.tobytes(), heading, header.frame_id)):
            self.behaviour.follow(points, self.frame(header), heading)
            self._take_over()

    def _on_route(self, message: Float64MultiArray) -> None:
        self.behaviour.follow_route(*messages.route(message))

    def _on_held(self, message: String) -> None:
        self.behaviour.held_by = message.data

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.behaviour.paused = request.data
        return SetBool.Response(success=True, message="paused" if request.data else "resumed")

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.behaviour.end(Outcome(True, CANCELLED))
        self._tell_outcome()  # at once, before a new route can hide it
        return Trigger.Response(success=True, message="cancelled")

    def _on_click(self, message: PointStamped) -> None:
        self.behaviour.add_point(messages.point(message.point), self.frame(message.header))
        self._take_over()

    def _take_over(self) -> None:
        self._mode.publish(String(data="follow"))
