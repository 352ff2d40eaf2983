"""The real sketch, compiled and run in simavr, wired as docs/firmware.md shows."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest
from support import ROOT

SKETCH = ROOT / "firmware/ugv/ugv.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SIMAVR = Path("/usr/include/simavr")
needs_simavr = pytest.mark.skipif(
    not (shutil.which("avr-g++") and shutil.which("cc") and ARDUINO.is_dir() and SIMAVR.is_dir()),
    reason="it needs Debian's gcc, gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev, libelf-dev",
)
HERTZ = 16_000_000
BYTE_TIME = 10 / 115200  # s

# From the ATmega328P's datasheet. Each port has its DDR and its PORT register.
PORTS = {"D": (0x2A, 0x2B), "B": (0x24, 0x25)}
# By Arduino pin: the timer's control register, its bit that connects the pin, and its OCR.
TIMERS = {
    3: (0xB0, 5, 0xB4),
    5: (0x44, 5, 0x48),
    6: (0x44, 7, 0x47),
    9: (0x80, 7, 0x88),
    10: (0x80, 5, 0x8A),
    11: (0xB0, 7, 0xB3),
}
BRIDGE_PINS = ((5, 6, 3), (9, 10, 11))  # IN1, IN2 and PWM, on each side
STANDBY = 12
ENCODER_PINS = ((2, 4), (7, 8))
QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))  # A leads B going forwards


@cache
def _folder():
    return tempfile.TemporaryDirectory()


@cache
def compiled(bridge="L298N"):
    """As the Arduino IDE builds it for an Uno. Any warning about the sketch is an error."""
    folder = Path(_folder().name)
    text = SKETCH.read_text()
    assert "BRIDGE = L298N;" in text
    source = folder / f"{bridge}.cpp"
    source.write_text(text.replace("BRIDGE = L298N;", f"BRIDGE = {bridge};"))
    core = ARDUINO / "cores/arduino"
    flags = ["-Os", "-mmcu=atmega328p", f"-DF_CPU={HERTZ}L", "-ffunction-sections"]
    flags += ["-I", core, "-I", ARDUINO / "variants/standard"]
    checked = ["-std=gnu++11", "-include", "Arduino.h", "-Wall", "-Werror"]
    subprocess.run(["avr-g++", *flags, *checked, "-c", source], cwd=folder, check=True)
    names = ["wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "main.cpp", "abi.cpp"]
    names += ["HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp"]
    elf = source.with_suffix(".elf")
    sources = [source.with_suffix(".o"), *(core / name for name in names)]
    link = ["-w", "-std=gnu++11", "-Wl,--gc-sections", "-o", elf]
    subprocess.run(["avr-gcc", *flags, *sources, *link], check=True)
    return elf


@cache
def _library():
    file = Path(_folder().name) / "uno.so"
    source = Path(__file__).parent / "firmware/uno.c"
    build = ["cc", "-O2", "-shared", "-fPIC", f"-I{SIMAVR}", source, "-lsimavr", "-o", file]
    subprocess.run(build, check=True)
    library = ctypes.CDLL(file)
    library.power_on.restype = ctypes.c_void_p
    return library


def _place(pin):
    return ("D", pin) if pin < 8 else ("B", pin - 8)


class Uno:
    """It moves on only in `run`, by its own clock."""

    def __init__(self, bridge="L298N"):
        self._bridge, self._library = bridge, _library()
        self._chip = ctypes.c_void_p(self._library.power_on(bytes(compiled(bridge))))
        self.counts, self._unsent = [0, 0], b""
        self._show_encoders()

    def reset(self):
        self._library.reset(self._chip)
        self._unsent = b""
        self._show_encoders()

    def hang(self):
        self._library.hang(self._chip)

    def set_battery(self, volts):
        self._library.set_millivolts(self._chip, 0, round(volts * 1000 * 10 / 57))

    def write(self, data):
        self._unsent += data

    def read(self):
        into = ctypes.create_string_buffer(4096)
        return into[: self._library.take_bytes(self._chip, into)]

    def run(self, seconds, steps=(0, 0)):
        """Meanwhile each encoder makes this many steps, evenly, and what was written arrives."""
        first = list(self.counts)
        arriving = min(len(self._unsent), int(seconds / BYTE_TIME))
        slices = max(*map(abs, steps), arriving, 1)
        for done in range(1, slices + 1):
            if done * arriving // slices > (done - 1) * arriving // slices:
                self._library.put_byte(self._chip, self._unsent[0])
                self._unsent = self._unsent[1:]
            counts = [old + done * step // slices for old, step in zip(first, steps, strict=True)]
            if counts != self.counts:
                self.counts = counts
                self._show_encoders()
            self._library.run(self._chip, ctypes.c_long(round(seconds / slices * HERTZ)))

    @property
    def duty(self):
        """What the bridge makes of its pins, by its truth table."""
        duties = []
        for pins in BRIDGE_PINS:
            in1, in2, pwm = map(self.level, pins)
            enabled = {"L298N": pwm, "TB6612": pwm * self.level(STANDBY), "TWO_PWM": 1}
            duties.append((in1 - in2) * enabled[self._bridge] + 0.0)
        return tuple(duties)

    def level(self, pin):
        """The share of the time for which it is driven high."""
        port, bit = _place(pin)
        is_output, is_high = (self._peek(register) >> bit & 1 for register in PORTS[port])
        if is_output and pin in TIMERS:
            control, connected, compare = TIMERS[pin]
            if self._peek(control) >> connected & 1:
                return self._peek(compare) / 255
        return is_output * is_high

    def _peek(self, address):
        return self._library.peek(self._chip, address)

    def _show_encoders(self):
        masks, levels = dict.fromkeys(PORTS, 0), dict.fromkeys(PORTS, 0)
        for pins, count in zip(ENCODER_PINS, self.counts, strict=True):
            for (port, bit), level in zip(map(_place, pins), QUADRATURE[count % 4], strict=True):
                masks[port] |= 1 << bit
                levels[port] |= level << bit
        for port in PORTS:
            self._library.set_pins(self._chip, ord(port), masks[port], levels[port])
