"""Waveshare's ESP32 boards, under both the General and the ROS firmware.

No frame carries a version, so each generation is told by its fields:

- General and ROS 0.90 give speeds only. General gives its gyro on request, in deg/s.
- ROS 0.93 gives distances in metres and the battery in volts. Its gyro's unit is not known.
- Later ones give whole centimetres, hundredths of a volt, and the gyro's raw counts.
"""

import json
import math

from ugv.boards.board import BadReply, Board, Feedback

PWM, IMU, STREAM, HEARTBEAT, GAP, ECHO = 11, 126, 131, 136, 142, 143
FEEDBACK, IMU_FRAME = 1001, 1002
FULL_DUTY = 255
GYRO_COUNTS = 16.4  # per deg/s
LONGEST_LINE = 1024
NO_GYRO = "this firmware gives no usable gyro; set sensors.imu false"
SETTINGS = {ECHO: 0, HEARTBEAT: 500, GAP: 40, STREAM: 1}  # in RAM, so lost at each reboot


def line(kind: int, **fields: int) -> bytes:
    return json.dumps({"T": kind, **fields}, separators=(",", ":")).encode() + b"\n"


def parse_line(text: bytes) -> dict[str, float]:
    """The numbers of one frame."""
    try:
        frame = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        frame = None
    if not isinstance(frame, dict):
        raise BadReply(f"not a frame: {text[:40]!r}")
    numbers = {k: v for k, v in frame.items() if isinstance(v, float) and math.isfinite(v)}
    needed = {"L", "R", "v"} | ({"odl", "odr"} if frame.keys() & {"odl", "odr"} else set())
    if numbers.get("T") == FEEDBACK and not needed <= numbers.keys():
        raise BadReply(f"feedback lacks {', '.join(sorted(needed - numbers.keys()))}")
    return numbers


class Waveshare(Board):
    baud = 115200
    period = 0.01  # frames carry no time, so look often in order to stamp them well
    boot_time = 30.0  # it waits up to 15 s for its Wi-Fi
    _unit = ""
    _pending = b""
    _requested_rate: float | None = None
    _awake = False

    def connect(self) -> None:
        self.send(0.0, 0.0)
        self.maintain()
        # Only a frame that comes after the settings shows that they were heard.
        heard, self._awake = self._awake, False
        while b"\n" in (waiting := self._pending + self.port.read(self.port.in_waiting)):
            self._pending = waiting.partition(b"\n")[2]
            self._awake |= b'"T":1001' in waiting.partition(b"\n")[0].replace(b" ", b"")
        self._pending = waiting[-LONGEST_LINE:]
        if not (heard and self._awake):
            raise BadReply("no feedback yet")
        self._awake = False

    def send(self, first: float, second: float) -> None:
        self.port.write(line(PWM, L=round(first * FULL_DUTY), R=round(second * FULL_DUTY)))

    def maintain(self) -> None:
        self.port.write(b"".join(line(kind, cmd=value) for kind, value in SETTINGS.items()))

    def read(self) -> Feedback | None:
        self._pending += self.port.read(self.port.in_waiting)
        newest = None
        while b"\n" in self._pending:
            text, _, self._pending = self._pending.partition(b"\n")
            frame = parse_line(text) if text.strip() else {}
            if frame.get("T") == IMU_FRAME and "gz" in frame:
                self._requested_rate = math.radians(frame["gz"])
            elif frame.get("T") == FEEDBACK:
                newest = frame
        self._pending = self._pending[-LONGEST_LINE:]
        return self._feedback(newest) if newest else None

    def _feedback(self, frame: dict[str, float]) -> Feedback:
        volts = frame["v"]
        # On USB power alone the reading is near zero in either unit, and tells nothing.
        if volts > 100 or (5 < volts < 15 and not self._unit):
            self._unit = "cm" if volts > 100 else "m"
        unit = self.robot.board.distance_unit or self._unit
        self.battery = volts / 100 if unit == "cm" or volts > 15 else volts
        has_gyro = unit != "m" if "odl" in frame else "y" in frame
        self.warnings = [NO_GYRO] if self.robot.sensors.imu and not has_gyro else []
        if "odl" in frame and unit:
            scale = 0.01 if unit == "cm" else 1.0
            rate = (
                math.radians(frame["gz"] / GYRO_COUNTS) if unit == "cm" and "gz" in frame else None
            )
            return Feedback(distances=(frame["odl"] * scale, frame["odr"] * scale), yaw_rate=rate)
        rate, self._requested_rate = self._requested_rate, None
        if "y" in frame and "odl" not in frame and self.robot.sensors.imu:
            self.port.write(line(IMU))
        return Feedback(speeds=(frame["L"], frame["R"]), yaw_rate=rate)
