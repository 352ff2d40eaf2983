"""The terminal of `ugv launch`: the nodes' logs, and a live line of what the robot is doing."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Iterable

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ugv.core.status import BATTERY, progress_words

CLEAR = "\r\x1b[2K"
CLOCK = "%H:%M:%S"
LIVE_PERIOD = 0.25  # s between redrawings of the line
PLAIN_STATUS_PERIOD = 60.0  # s between lines where there is no terminal to redraw
FIGURES = {
    "x": "x {:.2f}",
    "y": "y {:.2f}",
    "speed": "{:.2f} m/s",
    "distance": "{:.1f} m driven",
    "metres to go": "{:.1f} m to go",
    "touches": "{:.0f} touches",
    BATTERY: "battery {:.0f} %",
}


def live_line(statuses: Iterable[DiagnosticStatus]) -> str:
    statuses = list(statuses)
    values = {value.key: value.value for status in statuses for value in status.values}
    doing = ": ".join(values[key] for key in ("mode", "doing") if key in values)
    figures = [form.format(float(values[key])) for key, form in FIGURES.items() if key in values]
    troubles = [f"{s.name}: {s.message}" for s in statuses if s.level != DiagnosticStatus.OK]
    first = [doing or "starting", progress_words(values)]
    return " | ".join(filter(None, [*first, *troubles[:1], "  ".join(figures)]))


class Console:
    """Prints to stderr, with a status line made from /diagnostics below the logs."""

    def __init__(self, namespace: str) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node(
            "_console", namespace=namespace, start_parameter_services=False
        )
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 20)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._robot = (namespace + "/ugv").lstrip("/")
        self._statuses: dict[str, DiagnosticStatus] = {}
        self._live = sys.stderr.isatty()
        self._lock = threading.Lock()
        self._due = time.monotonic() + (0.0 if self._live else PLAIN_STATUS_PERIOD)

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    def spin(self, timeout: float) -> None:
        self._executor.spin_once(timeout)
        now = time.monotonic()
        if now <= self._due:
            return
        line = live_line(self._statuses.values())
        if self._live:
            self._due = now + LIVE_PERIOD
            self._write(line[: shutil.get_terminal_size().columns - 1])
        else:
            self._due = now + PLAIN_STATUS_PERIOD
            self.say(f"{time.strftime(CLOCK)} {line}")

    def say(self, line: str) -> None:
        self._write(line + "\n")

    def relay(self, name: str, lines: Iterable[str]) -> None:
        for line in lines:
            self.say(f"{time.strftime(CLOCK)} [{name}] {line.rstrip()}")

    def _write(self, text: str) -> None:
        with self._lock, contextlib.suppress(OSError):  # a closed terminal must not block a stop
            print(CLEAR + text if self._live else text, end="", file=sys.stderr, flush=True)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self._statuses |= {s.name: s for s in message.status if s.hardware_id == self._robot}
