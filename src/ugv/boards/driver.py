"""Runs a serial motor board for `hardware.py`: reconnection, command timeout and wiring."""

import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from serial import SerialTimeoutException

from ugv.boards.board import BadReply, Board, Feedback
from ugv.boards.catalogue import board_class, close_port, open_port, port_trouble
from ugv.boards.totals import EncoderTotals
from ugv.boards.wiring import by_channel, by_side
from ugv.config.robot import Robot
from ugv.core.errors import InputError
from ugv.core.geometry import clamp, finite
from ugv.core.samples import Wheels, WheelSample
from ugv.core.status import Level, Status
from ugv.core.timing import TIMEOUT, Watchdog
from ugv.drive.motors import ModelledWheels

RECONNECT_DELAY = TIMEOUT + 0.1  # s; by then the powertrain has timed out, and starts from rest
PROBE_PERIOD = 0.1  # s between attempts to reach a board
REBOOT_SILENCE = 0.25  # s of silence; the board may be rebooting, and obey old duties on waking
RESEND_PERIOD = 0.1  # s between duties when there is no new one
MAINTENANCE = 1.0  # s between calls of the board's `maintain`
MODEL_PERIOD = 0.02  # s between steps when there is no board
LAST_STOPS = 2  # stops sent on closing, in case one is lost
ZERO = (0.0, 0.0)  # duties that stop both channels


class Motion(NamedTuple):
    """One step's feedback: the wheels, and the yaw rate if the board has a gyro."""

    wheels: WheelSample
    yaw_rate: float | None


class Driver:
    """Keeps a board connected and supplied with duties. With driver none, it models the wheels."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._wiring = robot.board
        self._board_class = board_class(robot)
        self._totals = EncoderTotals(robot)
        self._model = None if robot.sensors.encoders else ModelledWheels(robot)
        self._duty: Wheels = (0.0,) * len(robot.base.wheels)
        self.period = self._board_class.period if self._board_class else MODEL_PERIOD

        self._duties = Watchdog()
        self._replies = Watchdog()
        self._booting = Watchdog(self._board_class.boot_time if self._board_class else 0.0)
        self._sent = Watchdog(RESEND_PERIOD)
        self._maintained = Watchdog(MAINTENANCE)

        self._board: Board | None = None  # set while its port is open
        self._ready = self._board_class is None  # whether duties are accepted
        self._retry_at = 0.0
        self._trouble = ""  # why the board is not ready
        self._last_bad = ""  # what was wrong with the latest bad reply
        self.bad_replies = 0

    @property
    def battery(self) -> float | None:
        """The battery's volts, while a board that measures them is connected."""
        return self._board.battery if self._board and self._ready else None

    def open(self, now: float) -> None:
        """Open the port. One that is unusable raises InputError; a missing one is waited for."""
        is_there = not self._wiring.port or Path(self._wiring.port).exists()
        if self._board_class and not self._open(now) and is_there:
            raise InputError(self._trouble)

    def on_duty(self, now: float, duty: Wheels) -> None:
        if self._ready:
            self._duty = tuple([clamp(d, 1.0) if finite(*duty) else 0.0 for d in duty])
            self._duties.feed(now)
            self._send(now)

    def step(self, now: float) -> Motion | None:
        """Exchange duties and feedback. Call every `period`. The sample's stamp is `now`."""
        if any(self._duty) and not self._duties.fresh(now):
            self._duty = (0.0,) * len(self._duty)
            self._sent.starve()
        if self._board_class is None:
            return Motion(self._model.sample(now, self._duty), None) if self._model else None
        if not self._ready:
            self._connect(now)
            return None
        if not self._replies.fresh(now):
            self._set_lost(now, f"the board has stopped answering ({self._last_bad or 'silence'})")
            return None
        if not self._sent.fresh(now):
            self._send(now)
        return self._read(now)

    def maintain_board(self, now: float) -> None:
        """Run the board's slow queries. Call after publishing, so as not to delay the wheels."""
        if self._ready and self._board and not self._maintained.fresh(now):
            self._maintained.feed(now)
            with self._handling_errors(now):
                self._board.maintain()

    def close(self, now: float) -> None:
        for _ in range(LAST_STOPS):
            if self._board:
                with self._handling_errors(now):
                    self._board.send(*ZERO)
        if self._board:
            close_port(self._board.port)
        self._board = None
        self._ready = False

    def status(self) -> Status:
        board = self._board
        values: list[tuple[str, float | str]] = [
            ("bad replies", self.bad_replies),
            ("counter restarts", self._totals.restarts),
        ]
        if board and board.battery is not None:
            values.append(("battery", board.battery))
        if not self._ready:
            message = self._trouble or f"waiting for the board on {self._wiring.port}"
            return Status(message, Level.ERROR if self._trouble else Level.WARN, tuple(values))
        faults = board.errors + board.warnings if board else []
        if board and faults:
            level = Level.ERROR if board.errors else Level.WARN
            return Status(f"the board reports: {', '.join(faults)}", level, tuple(values))
        return Status("connected" if board else "modelling the wheels", values=tuple(values))

    def _open(self, now: float) -> bool:
        assert self._board_class
        try:
            port = open_port(self._wiring.port, self._wiring.baud or self._board_class.baud)
        except (OSError, ValueError, termios.error) as error:
            self._trouble = port_trouble(self._wiring.port, getattr(error, "errno", None))
            return False
        self._board = self._board_class(port, self._robot)
        self._totals.rebase()
        self._booting.feed(now)
        self._retry_at = now + self._board_class.quiet_time
        return True

    def _connect(self, now: float) -> None:
        """Take the next step towards a connection: open the port, or call the board's `connect`."""
        if now < self._retry_at:
            return
        self._retry_at = now + PROBE_PERIOD
        if self._board and not self._booting.fresh(now):
            self.close(now)
            self._trouble = (
                f"no answer on {self._wiring.port}; check its power, the driver and board.baud"
            )
        if not self._board:
            self._retry_at = now + RECONNECT_DELAY
            self._open(now)
            return
        with self._handling_errors(now, counted=False):
            self._board.connect()
            self._ready = True
            self._trouble = ""
            self._last_bad = ""
            self._replies.feed(now)
            self._totals.resume()

    def _send(self, now: float) -> None:
        if not self._board:
            return
        heard_lately = now - self._replies.fed_at < REBOOT_SILENCE
        first, second = by_channel(self._wiring, self._duty if heard_lately else ZERO)
        self._sent.starve()  # so that a lost duty is sent again at the next step
        with self._handling_errors(now):
            self._board.send(first, second)
            self._sent.feed(now)

    def _read(self, now: float) -> Motion | None:
        if not self._board:
            return None
        with self._handling_errors(now):
            if feedback := self._board.read():
                wheels = self._wheels(now, feedback)
                self._replies.feed(now)
                return Motion(wheels, feedback.yaw_rate)
        return None

    def _wheels(self, now: float, feedback: Feedback) -> WheelSample:
        if self._model:
            return self._model.sample(now, self._duty)
        self._totals.update(now, feedback)
        angles = by_side(self._wiring, self._totals.angles)
        speeds = by_side(self._wiring, self._totals.speeds)
        return WheelSample(now, angles, speeds)

    @contextmanager
    def _handling_errors(self, now: float, *, counted: bool = True) -> Iterator[None]:
        """Carry on after a bad reply, and start reconnecting if the port has gone."""
        try:
            yield
        except (BadReply, SerialTimeoutException) as error:  # a busy computer times out too
            if counted:
                self.bad_replies += 1
            self._last_bad = str(error)
        except (OSError, termios.error):
            if self._board:
                with suppress(BadReply, OSError, termios.error):  # the board may still listen
                    self._board.send(*ZERO)
                close_port(self._board.port)
            self._board = None
            self._set_lost(now, f"port {self._wiring.port} was unplugged; waiting for it to return")

    def _set_lost(self, now: float, why: str) -> None:
        self._ready = False
        self._duty = ZERO
        self._trouble = why
        self._retry_at = now + RECONNECT_DELAY
        self._booting.feed(now)
        self._send(now)  # a stop, since the board may still be listening
