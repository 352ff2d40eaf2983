"""The browser view, drawn with viser. It only shows; nothing in it acts on the robot."""

import math
from collections import deque
from typing import Any

import numpy as np
import viser

from ugv.geometry import Points, Pose
from ugv.gridmap import FREE, OBSTACLE, GridMap
from ugv.robot import Robot

TRAIL_POINTS, TRAIL_SPACING = 2000, 0.04
MOST_PIXELS = 1500  # along a side of a map
# Colour, height above the floor and thickness in metres.
LINES = {
    "walls": ((35, 39, 43), 0.02, 0.035),
    "path": ((42, 157, 92), 0.012, 0.025),
    "true trail": ((31, 111, 180), 0.016, 0.02),
    "estimated trail": ((232, 130, 12), 0.03, 0.008),
}
KEY = "Blue: true trail. Orange: estimated. Green: path and covered floor. Red: scan."


class _PrivateServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Never, even if a page asks: it would open a tunnel to the internet."""


class Scene:
    def __init__(self, robot: Robot, start: Pose) -> None:
        self._server = server = _PrivateServer(host="127.0.0.1", label="ugv", verbose=False)
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.initial_camera.position = (start.x, start.y - 1.5, 4.0)
        server.initial_camera.look_at = (start.x, start.y, 0.0)
        self._text = server.gui.add_markdown("starting")
        server.gui.add_markdown(KEY)
        self._trails = {
            name: deque[complex](maxlen=TRAIL_POINTS) for name in LINES if "trail" in name
        }

        scene, base, height = server.scene, robot.base, 1.6 * robot.base.wheel_radius
        scene.add_grid(
            "/floor",
            cell_size=1.0,
            section_size=1.0,
            section_color=(220, 223, 226),
            infinite_grid=True,
            position=(0, 0, -0.01),
            shadow_opacity=0,
        )
        self._robot = scene.add_frame("/robot", show_axes=False)
        scene.add_box(
            "/robot/hull",
            (31, 111, 180),
            (base.length, base.width, height),
            position=(0, 0, height / 2),
        )
        nose = (base.length / 5, base.width / 2, height / 4)
        scene.add_box("/robot/nose", (255, 255, 255), nose, position=(base.length / 3, 0, height))

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self._server.get_port()}"

    @property
    def watched(self) -> bool:
        return bool(self._server.get_clients())

    def close(self) -> None:
        self._server.stop()

    def say(self, facts: dict[str, str]) -> None:
        # Its text comes from the network, and markdown here could carry code.
        plain = {
            name: "".join(c for c in text if c.isalnum() or c in " .,:;%/-²→")
            for name, text in facts.items()
        }
        self._text.content = "\n\n".join(f"**{name}** {text}" for name, text in plain.items())

    def place_robot(self, pose: Pose) -> None:
        self._robot.position, self._robot.wxyz = (pose.x, pose.y, 0.0), _turned(pose.yaw)

    def extend(self, trail: str, place: complex) -> None:
        points = self._trails[trail]
        if not points or abs(place - points[-1]) > TRAIL_SPACING:
            points.append(place)

    def draw_trails(self) -> None:
        for name, points in self._trails.items():
            self.draw_line(name, np.array(points, complex))

    def draw_line(self, name: str, points: Points) -> None:
        self.draw_segments(name, np.column_stack([points[:-1], points[1:]]))

    def draw_segments(self, name: str, segments: Points) -> None:
        colour, height, thickness = LINES[name]
        self._server.scene.add_line_segments(
            f"/{name}",
            _raised(segments, height),
            colour,
            thickness=thickness,
            thickness_units="world",
            visible=bool(len(segments)),
        )

    def draw_scan(self, points: Points) -> None:
        self._server.scene.add_point_cloud(
            "/scan", _raised(points, 0.06), (225, 60, 60), point_size=0.03, precision="float32"
        )

    def draw_grid(self, name: str, grid: GridMap) -> None:
        """`name` is map or covered."""
        cells = grid.cells[:: (step := max(grid.cells.shape) // MOST_PIXELS + 1), ::step]
        image = np.zeros((*cells.shape, 4), np.uint8)
        if name == "map":
            image[cells == FREE], image[cells >= OBSTACLE] = (232, 235, 238, 255), (60, 64, 70, 255)
        else:
            image[cells >= OBSTACLE] = (170, 220, 188, 255)
        height, width = (side * grid.resolution for side in grid.cells.shape)
        centre = grid.origin.to_world(complex(width, height) / 2)
        place = (centre.real, centre.imag, 0.0 if name == "map" else 0.005)
        self._server.scene.add_image(
            f"/{name}",
            image,
            width,
            height,
            format="png",
            wxyz=_turned(grid.origin.yaw),
            position=place,
            cast_shadow=False,
            receive_shadow=False,
        )


def _raised(points: Points, height: float) -> Any:
    return np.stack([points.real, points.imag, np.full(points.shape, height)], axis=-1)


def _turned(yaw: float) -> tuple[float, float, float, float]:
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
