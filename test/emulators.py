"""Motor boards on pseudo-terminals, with the plant behind. They share no code with the drivers."""

import json
import math
import os
import select
import struct
import threading
import time
import tty

from uno import Uno

from ugv.sim.plant import Plant

LONGEST_STEP = 0.06  # s


class Emulator:
    stop_timer = math.inf

    def __init__(self, scenario, path, boot=0.0):
        self.plant, self.path, self.boot = Plant(scenario), path, boot
        self.base = scenario.robot.base
        self.duty, self.duties = (0.0, 0.0), []  # each change, with its time
        self.changed_at = 0.0  # by the plant's clock, which waits while this process is starved
        self.waited = 0.0  # s by which that clock has fallen behind the wall's
        self.motor_signs, self.encoder_signs, self.swapped = [1, 1], [1, 1], False
        self.offsets = [0.0, 0.0]  # rad added to the encoders
        self.spoil = []  # functions that each damage one reply
        self.muted, self.volts = False, 12.4
        self.readings = self.plant.read_at_rest()
        self.scan = self.readings.scan
        self._counted, self._angles = [0.0, 0.0], (0.0, 0.0)
        self._lock, self._master, self._running, self._commanded = (
            threading.RLock(),
            None,
            True,
            0.0,
        )
        self._began = time.monotonic()
        self.plug()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def plug(self):
        with self._lock:
            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self.path.symlink_to(os.ttyname(self._slave))
            self.reboot(self.boot)

    def unplug(self):
        with self._lock:
            if self._master is not None:
                self.path.unlink()
                os.close(self._master)
                os.close(self._slave)
                self._master = None
                self.drive(0.0, 0.0)

    def reboot(self, seconds=0.0):
        with self._lock:
            self._awake_at, self._buffer = time.monotonic() + seconds, b""
            self.zero_counts()
            self.drive(0.0, 0.0)
            self.forget_settings()

    def zero_counts(self):
        with self._lock:
            self._counted, self.offsets = [0.0, 0.0], [0.0, 0.0]

    def close(self):
        self._running = False
        self._thread.join()
        self.unplug()

    def drive(self, first, second):
        assert max(abs(first), abs(second)) <= 1
        self._commanded = time.monotonic()
        if (first, second) != self.duty:
            self.duty = (first, second)
            self.duties.append((self._commanded, self.duty))
            self.changed_at = self.plant.time

    def wall_time(self):
        """The instant that the plant has reached, as ROS stamps it."""
        return self._began + self.waited + self.plant.time + time.time() - time.monotonic()

    def angles(self):
        sides = self._counted[::-1] if self.swapped else self._counted
        return [angle + offset for angle, offset in zip(sides, self.offsets, strict=True)]

    def counts(self):
        """Signed, and wrapped at 32 bits."""
        ticks = (math.floor(angle * self.base.ticks_per_rev / math.tau) for angle in self.angles())
        return [(count + 2**31) % 2**32 - 2**31 for count in ticks]

    def reply(self, data):
        if not self.muted:
            try:
                os.write(self._master, self.spoil.pop()(data) if self.spoil else data)
            except BlockingIOError:
                return

    def forget_settings(self):
        pass

    def stream(self, now):
        pass

    def time_out(self, now):
        self.drive(0.0, 0.0)

    def wheel_speeds(self):
        """In rad/s, as the board's first and second encoder show them."""
        speeds = [
            s * sign
            for s, sign in zip(self.readings.wheels.velocity, self.encoder_signs, strict=True)
        ]
        return speeds[::-1] if self.swapped else speeds

    def _run(self):
        while self._running:
            master = self._master
            try:
                ready = select.select([] if master is None else [master], [], [], 0.005)[0]
            except OSError:
                continue
            with self._lock:
                self._advance(now := time.monotonic())
                if self._master is None or master != self._master:
                    continue
                try:
                    data = os.read(master, 4096) if ready else b""
                except BlockingIOError:
                    data = b""
                if now >= self._awake_at:
                    self._buffer += data
                    self.answer()
                    self.stream(now)

    def _advance(self, now):
        if now - self._commanded > self.stop_timer:
            self.time_out(now)
        sides = self.duty[::-1] if self.swapped else self.duty
        self.plant.on_duty(tuple(d * sign for d, sign in zip(sides, self.motor_signs, strict=True)))
        # A real board would have read its port during a stall of this process, so the world waits.
        due = now - self._began - self.waited - self.plant.time
        self.waited += max(due - LONGEST_STEP, 0.0)
        if (dt := min(due, LONGEST_STEP)) > 0.002:
            self.readings = self.plant.step(dt)
            before, self._angles = self._angles, self.readings.wheels.position
            for i, sign in enumerate(self.encoder_signs):
                self._counted[i] += sign * (self._angles[i] - before[i])
            self.scan = self.readings.scan or self.scan


class Arduino(Emulator):
    stop_timer, has_raw_pwm = 2.0, True
    tears = 0  # readings that are still to be put out by 256

    def answer(self):
        *lines, self._buffer = self._buffer.split(b"\r")
        for letter, *numbers in (line.split(b" ") for line in lines):
            if letter == b"o" and self.has_raw_pwm:
                self.drive(*(int(number) / 255 for number in numbers))
                text = b"OK"
            elif letter == b"e":
                first, second = self.counts()
                text = b"%d %d" % (first + 256 * (self.tears % 10 == 1), second)
                self.tears = max(self.tears - 1, 0)
            else:
                text = b"57600" if letter == b"b" else b"Invalid Command"
            self.reply(text + b"\r\n")


class Sketch(Emulator):
    """No emulation: ugv's real firmware, in simavr."""

    def __init__(self, *arguments, **options):
        self.uno, self._time, self._shown = Uno(), 0.0, [0, 0]
        super().__init__(*arguments, **options)

    def zero_counts(self):
        with self._lock:
            super().zero_counts()
            self.uno.reset()
            self._time, self._shown = self.plant.time, [0, 0]

    def answer(self):
        self.uno.write(self._buffer)
        self._buffer = b""
        if (dt := min(self.plant.time - self._time, LONGEST_STEP)) > 0:
            counts = self.counts()
            self.uno.set_battery(self.volts)
            self.uno.run(dt, [new - old for new, old in zip(counts, self._shown, strict=True)])
            self._time, self._shown = self.plant.time, counts
            self.drive(*self.uno.duty)
            self._said += self.uno.read()
        if len(self._said) >= 14:
            self.reply(self._said)
            self._said = b""

    def forget_settings(self):
        self._said = b""


def crc16(data):
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return struct.pack(">H", crc)


class RoboClaw(Emulator):
    status = bytes(4)

    def forget_settings(self):
        self.stop_timer = math.inf

    def answer(self):
        while len(self._buffer) >= 2:
            command = self._buffer[1]
            size = {34: 8, 14: 5}.get(command, 2)
            packet, self._buffer = self._buffer[:size], self._buffer[size:]
            if packet[0] != 0x80 or (size > 2 and crc16(packet[:-2]) != packet[-2:]):
                self._buffer = b""
            elif command == 34:
                self.drive(*(duty / 32767 for duty in struct.unpack(">hh", packet[2:6])))
                self.reply(b"\xff")
            elif command == 14:
                self.stop_timer = packet[2] / 10 or math.inf
                self.reply(b"\xff")
            else:
                data = {
                    15: bytes([round(self.stop_timer * 10) if self.stop_timer < 26 else 0]),
                    24: struct.pack(">H", round(self.volts * 10)),
                    78: struct.pack(">ii", *self.counts()),
                    90: self.status,
                }[command]
                self.reply(data + crc16(packet + data))


class Waveshare(Emulator):
    def __init__(self, *arguments, generation="cm", **options):
        self.generation, self._framed, self._rolled = generation, 0.0, [0.0, 0.0]
        self.on_edge = False  # with its y axis up
        super().__init__(*arguments, **options)

    def forget_settings(self):
        general = self.generation == "general"
        self.stop_timer, self._greeted = 3.0, False
        self._settings = {131: not general, 142: 50, 143: general}

    def answer(self):
        *lines, self._buffer = self._buffer.split(b"\n")
        for line in lines:
            try:
                order = json.loads(line)
            except ValueError:
                continue
            if self._settings[143]:
                self.reply(line + b"\r\n")
            if order["T"] == 11:
                self.drive(order["L"] / 255, order["R"] / 255)
            elif order["T"] == 136:
                self.stop_timer = order["cmd"] / 1000
            elif order["T"] == 126:
                self._frame({"T": 1002, "gz": math.degrees(self.readings.gyro)})
            else:
                self._settings[order["T"]] = order["cmd"]

    def time_out(self, now):
        """The ROS firmware turns on its own loop, aims at zero, and trusts its encoders."""
        speeds = self.wheel_speeds()
        if self.generation == "general" or not any(speeds):
            self.drive(0.0, 0.0)
            return
        commanded = self._commanded
        self.drive(*(max(-1.0, min(-0.1 * speed, 1.0)) for speed in speeds))
        self._commanded = commanded

    def stream(self, now):
        if not self._greeted:
            self._greeted = True
            self.reply(b"ets Jul 29 2019 12:21:46\r\nUGV started.\r\n")
        if not self._settings[131] or now - self._framed < self._settings[142] / 1000:
            return
        rolled = [angle * self.base.wheel_radius for angle in self.angles()]
        speeds = [(a - b) / (now - self._framed) for a, b in zip(rolled, self._rolled, strict=True)]
        self._framed, self._rolled = now, rolled
        left, right = (round(speed / 0.19) * 0.19 if abs(speed) < 5 else 0 for speed in speeds)
        frame = {"T": 1001, "L": left, "R": right, "v": self.volts}
        if self.generation == "general":
            frame |= {"r": 0, "p": 0, "y": 0}
        elif self.generation == "m":
            frame |= {"odl": rolled[0], "odr": rolled[1], "gz": 12345}
        elif self.generation == "cm":
            frame |= {
                "odl": int(rolled[0] * 100),
                "odr": int(rolled[1] * 100),
                "v": round(self.volts * 100),
            }
            up = "y" if self.on_edge else "z"
            frame |= {"gx": 3, "gy": -2, "gz": 1, "ax": 120, "ay": -80, "az": 60, f"a{up}": 8200}
            frame[f"g{up}"] = round(math.degrees(self.readings.gyro or 0) * 16.4)
        self._frame(frame)

    def _frame(self, frame):
        self.reply(json.dumps(frame, separators=(",", ":")).encode() + b"\r\n")


EMULATORS = {"ugv": Sketch, "arduino": Arduino, "roboclaw": RoboClaw, "waveshare": Waveshare}
