"""The browser view, drawn with viser. It only shows; nothing in it acts on the robot."""

import math
from typing import Any, NamedTuple

import numpy as np
import viser

from ugv.config.base import Base
from ugv.config.robot import Robot
from ugv.core.geometry import Points, Pose
from ugv.core.grid import FREE, OBSTACLE, GridMap
from ugv.core.samples import Lines

MOST_TEXTURE_PIXELS = 1500  # along a side of a map
CAMERA_HEIGHT = 4.0  # m at least
CAMERA_BACK = 0.375  # of its height, along -y
HEIGHT_FOR_VIEW = 0.75  # of the diagonal of the area to show
WIDEST_VIEW = 20.0  # m; with a larger place all in view, the robot would be a dot
BOX_HEIGHT = 1.6  # wheel radii
SCAN_POINT_SIZE = 0.03  # m
SAFE_PUNCTUATION = " .,:;%/-²→"

# Heights in metres. They differ so that flat things do not flicker through each other.
FLOOR_HEIGHT = -0.01
MAP_HEIGHT = 0.0
COVERED_HEIGHT = 0.005
DRAWING_HEIGHT = 0.025
SCAN_HEIGHT = 0.06

# Red, green and blue; for the pixels of a map, opacity too.
INK = (35, 39, 43)
BLUE = (31, 111, 180)
ORANGE = (232, 130, 12)
GREEN = (42, 157, 92)
RED = (225, 60, 60)
WHITE = (255, 255, 255)
PALE_GREY = (220, 223, 226)
FREE_PIXEL = (232, 235, 238, 255)
OBSTACLE_PIXEL = (60, 64, 70, 255)
COVERED_PIXEL = (170, 220, 188, 255)


class LineStyle(NamedTuple):
    """How one kind of line is drawn."""

    colour: tuple[int, int, int]
    height: float  # m above the floor
    thickness: float  # m


LINES = {
    "walls": LineStyle(INK, height=0.02, thickness=0.035),
    "path": LineStyle(GREEN, height=0.012, thickness=0.025),
    "true trail": LineStyle(BLUE, height=0.016, thickness=0.02),
    "estimated trail": LineStyle(ORANGE, height=0.03, thickness=0.008),
}
COLOUR_KEY = (
    "Blue: true trail. Orange: estimated. Green: path and covered floor. Red: scan and bounds."
    " Pink: people and doors. Brown: low things. Light blue: glass. Crosses: what it keeps off."
)


class _PrivateServer(viser.ViserServer):
    """A viser server that cannot be shared beyond this computer."""

    def request_share_url(self, verbose: bool = True) -> None:
        """Do nothing, even if a page asks: sharing would open a tunnel to the internet."""


class Scene:
    """The 3D scene and its text panel, served on 127.0.0.1."""

    def __init__(self, robot: Robot, start: Pose) -> None:
        server = _PrivateServer(host="127.0.0.1", label="ugv", verbose=False)
        self._server = server
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        self._look_at(start.point, CAMERA_HEIGHT)
        self._text = server.gui.add_markdown("starting")
        server.gui.add_markdown(COLOUR_KEY)
        self._add_floor()
        self._robot = server.scene.add_frame("/robot", show_axes=False)
        self._add_hull(robot.base)

    def _look_at(self, point: complex, height: float) -> None:
        """Aim the camera of the pages that are opened from now on."""
        camera = self._server.initial_camera
        camera.position = (point.real, point.imag - CAMERA_BACK * height, height)
        camera.look_at = (point.real, point.imag, 0.0)

    def _add_floor(self) -> None:
        self._server.scene.add_grid(
            "/floor",
            cell_size=1.0,
            section_size=1.0,
            section_color=PALE_GREY,
            infinite_grid=True,
            position=(0, 0, FLOOR_HEIGHT),
            shadow_opacity=0,
        )

    def _add_hull(self, base: Base) -> None:
        """Draw the body as a box, with a small white box on top to mark the front."""
        scene = self._server.scene
        height = BOX_HEIGHT * base.wheel_radius
        length, width = base.outline.length, base.outline.width
        hull = (length, width, height)
        scene.add_box("/robot/hull", BLUE, hull, position=(0, 0, height / 2))
        nose = (length / 5, width / 2, height / 4)
        scene.add_box("/robot/nose", WHITE, nose, position=(length / 3, 0, height))

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self._server.get_port()}"

    @property
    def watched(self) -> bool:
        return bool(self._server.get_clients())

    def close(self) -> None:
        self._server.stop()

    def say(self, facts: dict[str, str]) -> None:
        paragraphs = [f"**{name}** {_plain(text)}" for name, text in facts.items()]
        self._text.content = "\n\n".join(paragraphs)

    def bring_into_view(self, points: Points) -> None:
        if not len(points):
            return
        lowest = complex(points.real.min(), points.imag.min())
        highest = complex(points.real.max(), points.imag.max())
        diagonal = abs(highest - lowest)
        if diagonal <= WIDEST_VIEW:
            self._look_at((lowest + highest) / 2, max(CAMERA_HEIGHT, HEIGHT_FOR_VIEW * diagonal))

    def place_robot(self, pose: Pose) -> None:
        self._robot.position = (pose.x, pose.y, 0.0)
        self._robot.wxyz = _turned(pose.yaw)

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

    def draw(self, lines: Lines) -> None:
        """Draw `lines` in their own colour and width. Each pair of points is a segment."""
        self._server.scene.add_line_segments(
            f"/drawings/{_plain(lines.name)}",
            _raised(lines.points.reshape(-1, 2), DRAWING_HEIGHT),
            np.frombuffer(bytes.fromhex(lines.colour), np.uint8),
            thickness=lines.width,
            thickness_units="world",
            visible=bool(len(lines.points)),
        )

    def draw_scan(self, points: Points) -> None:
        self._server.scene.add_point_cloud(
            "/scan",
            _raised(points, SCAN_HEIGHT),
            RED,
            point_size=SCAN_POINT_SIZE,
            precision="float32",
        )

    def draw_grid(self, name: str, grid: GridMap) -> None:
        """Draw a grid as an image on the floor. `name` is "map" or "covered"."""
        step = max(grid.cells.shape) // MOST_TEXTURE_PIXELS + 1
        cells = grid.cells[::step, ::step]
        image = np.zeros((*cells.shape, 4), np.uint8)  # transparent
        if name == "map":
            image[cells == FREE] = FREE_PIXEL
            image[cells >= OBSTACLE] = OBSTACLE_PIXEL
        else:
            image[cells >= OBSTACLE] = COVERED_PIXEL
        height, width = (side * grid.resolution for side in grid.cells.shape)
        centre = grid.origin.to_world(complex(width, height) / 2)
        place = (centre.real, centre.imag, MAP_HEIGHT if name == "map" else COVERED_HEIGHT)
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


def _plain(text: str) -> str:
    """Strip markup, since the text comes from the network and markdown here could carry code."""
    return "".join(letter for letter in text if letter.isalnum() or letter in SAFE_PUNCTUATION)


def _raised(points: Points, height: float) -> Any:
    return np.stack([points.real, points.imag, np.full(points.shape, height)], axis=-1)


def _turned(yaw: float) -> tuple[float, float, float, float]:
    """The quaternion w, x, y, z of a turn about the vertical."""
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
