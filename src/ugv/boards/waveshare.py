"""The JSON protocol of Waveshare's ESP32 boards, under both the General and the ROS firmware.

No frame carries a version, so each generation is told by its fields:

- General and ROS 0.90 give speeds only. General gives its gyro on request, in deg/s.
- ROS 0.93 gives distances in metres and the battery in volts. Its gyro's unit is not known.
- Later ones give whole centimetres, hundredths of a volt, and the gyro's raw counts.
"""

import json
import math

from serial import Serial

from ugv.boards.board import BadReply, Board, Feedback
from ugv.config.robot import Robot
from ugv.core.samples import Axes
from ugv.sensing.yaw_axis import GRAVITY, YawAxis

# The types of command, in the field "T".
PWM = 11
IMU = 126
STREAM = 131
STOP_TIMEOUT = 136
FEEDBACK_INTERVAL = 142
ECHO = 143

# The types of frame that the board sends.
FEEDBACK = 1001
IMU_FRAME = 1002

# These are kept in RAM, so they are lost at each reboot.
SETTINGS = {
    ECHO: 0,  # do not repeat commands back
    STOP_TIMEOUT: 500,  # ms without a command after which the motors stop
    FEEDBACK_INTERVAL: 40,  # ms between feedback frames
    STREAM: 1,  # send feedback unasked
}

MAX_PWM = 255  # what a duty of 1 is sent as
GYRO_COUNTS = 16.4  # per deg/s
ACCELEROMETER_COUNTS = 8192  # per g
MILLI_G_PER_G = 1000  # General's acceleration is in thousandths of a g
LONGEST_LINE = 1024  # bytes
QUOTED_BYTES = 40  # bytes of a bad line that its message shows
CENTIMETRE = 0.01  # m
HUNDREDTHS_PER_VOLT = 100
HIGHEST_BATTERY = 15  # V
SURELY_HUNDREDTHS = 100  # a battery reading above this cannot be in volts
NO_GYRO = "this firmware gives no usable gyro; set sensors.imu false"


def line(kind: int, **fields: int) -> bytes:
    return json.dumps({"T": kind, **fields}, separators=(",", ":")).encode() + b"\n"


def parse_line(text: bytes) -> dict[str, float]:
    """The numbers of one frame."""
    try:
        frame = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        frame = None
    if not isinstance(frame, dict):
        raise BadReply(f"not a frame: {text[:QUOTED_BYTES]!r}")
    numbers = {
        name: value
        for name, value in frame.items()
        if isinstance(value, float) and math.isfinite(value)
    }
    needed = {"L", "R", "v"}  # the speeds and the battery
    if "odl" in frame or "odr" in frame:  # the distances
        needed |= {"odl", "odr"}
    if numbers.get("T") == FEEDBACK and not needed <= numbers.keys():
        raise BadReply(f"feedback lacks {', '.join(sorted(needed - numbers.keys()))}")
    return numbers


class Waveshare(Board):
    """A Waveshare board, which streams its feedback unasked: `driver:=waveshare`."""

    baud = 115200
    period = 0.01  # frames carry no time, so look often in order to stamp them well
    boot_time = 30.0  # it waits up to 15 s for its Wi-Fi

    def __init__(self, port: Serial, robot: Robot) -> None:
        super().__init__(port, robot)
        self._unit = ""  # of the board's distances, once a frame has shown it
        self._pending = b""  # received, and not yet parsed
        self._axis = YawAxis(robot.gyro.axis)
        self._requested_rate: float | None = None  # rad/s, from the latest IMU frame
        self._awake = False  # whether the previous attempt to connect saw feedback

    def connect(self) -> None:
        self.send(0.0, 0.0)
        self.maintain()
        # Only a frame that comes after the settings shows that they were heard.
        was_awake = self._awake
        self._awake = self._skim_for_feedback()
        if not (was_awake and self._awake):
            raise BadReply("no feedback yet")
        self._awake = False

    def _skim_for_feedback(self) -> bool:
        """Discard every whole line that has arrived, and say whether any was feedback."""
        found = False
        self._pending += self.port.read(self.port.in_waiting)
        while b"\n" in self._pending:
            text, _, self._pending = self._pending.partition(b"\n")
            if b'"T":%d' % FEEDBACK in text.replace(b" ", b""):
                found = True
            self._pending += self.port.read(self.port.in_waiting)
        self._pending = self._pending[-LONGEST_LINE:]
        return found

    def send(self, first: float, second: float) -> None:
        self.port.write(line(PWM, L=round(first * MAX_PWM), R=round(second * MAX_PWM)))

    def maintain(self) -> None:
        self.port.write(b"".join(line(kind, cmd=value) for kind, value in SETTINGS.items()))

    def read(self) -> Feedback | None:
        self._pending += self.port.read(self.port.in_waiting)
        newest = None
        while b"\n" in self._pending:
            text, _, self._pending = self._pending.partition(b"\n")
            frame = parse_line(text) if text.strip() else {}
            if frame.get("T") == IMU_FRAME:
                self._requested_rate = self._yaw_rate(frame, per_degree=1, per_g=MILLI_G_PER_G)
            elif frame.get("T") == FEEDBACK:
                newest = frame
        self._pending = self._pending[-LONGEST_LINE:]
        return self._feedback(newest) if newest else None

    def _feedback(self, frame: dict[str, float]) -> Feedback:
        self._learn_unit(frame)
        unit = self.robot.board.distance_unit or self._unit
        in_hundredths = unit == "cm" or frame["v"] > HIGHEST_BATTERY
        self.battery = frame["v"] / HUNDREDTHS_PER_VOLT if in_hundredths else frame["v"]

        has_distances = "odl" in frame
        is_general = "y" in frame and not has_distances  # its frames carry a yaw
        has_gyro = is_general or (has_distances and unit != "m")
        self.warnings = [NO_GYRO] if self.robot.sensors.imu and not has_gyro else []
        if has_distances and unit:
            return self._distances(frame, unit)

        rate = self._requested_rate
        self._requested_rate = None
        if is_general and self.robot.sensors.imu:
            self.port.write(line(IMU))  # the answer goes out with the next feedback
        return Feedback(speeds=(frame["L"], frame["R"]), yaw_rate=rate)

    def _learn_unit(self, frame: dict[str, float]) -> None:
        """Infer the distance unit: firmware that gives hundredths of a volt gives whole cm too.

        A small whole reading tells nothing: on USB power alone, 12 may be 0.12 V.
        """
        if frame["v"] > SURELY_HUNDREDTHS:
            self._unit = "cm"
        elif not self._unit and any(frame.get(name, 0.0) % 1 for name in ("v", "odl", "odr")):
            self._unit = "m"

    def _distances(self, frame: dict[str, float], unit: str) -> Feedback:
        if unit != "cm":
            return Feedback(distances=(frame["odl"], frame["odr"]))
        rate = self._yaw_rate(frame, GYRO_COUNTS, ACCELEROMETER_COUNTS)
        distances = (frame["odl"] * CENTIMETRE, frame["odr"] * CENTIMETRE)
        return Feedback(distances=distances, yaw_rate=rate)

    def _yaw_rate(self, frame: dict[str, float], per_degree: float, per_g: float) -> float | None:
        """The yaw rate in rad/s about the upright axis; some chassis hold the board on edge."""
        if "gz" not in frame:
            return None
        gx, gy, gz = (math.radians(frame.get(f"g{axis}", 0.0) / per_degree) for axis in "xyz")
        ax, ay, az = (GRAVITY * frame.get(f"a{axis}", 0.0) / per_g for axis in "xyz")
        return self._axis.rate(Axes((gx, gy, gz), (ax, ay, az)))
