"""Each driver under the full graph, against an emulator of its board."""

import math
import signal

import pytest
from support import GYRO, LIDAR, box
from uno import needs_simavr

pytest.importorskip("rclpy")
from live import command
from sensor_msgs.msg import Imu
from std_srvs.srv import SetBool

from ugv.core import decode


@pytest.mark.parametrize(
    "board", ["arduino", "roboclaw", "waveshare", pytest.param("ugv", marks=needs_simavr)]
)
def test_a_board_drives_through_every_fault_of_its_link(bench, probe, board):
    rig = bench(board, boot=1.0, keys=GYRO if board == "waveshare" else {})
    emulator = rig.board
    emulator.on_edge = True
    probe.says("driver", "connected")
    assert rig.stays_still(), "it moved at start-up"
    rig.cruise(0.4)

    emulator.spoil += [lambda data: data[:-3], lambda data: b"\x00\xfe" + data[2:]] * 3
    probe.until(lambda: not emulator.spoil and int(probe.values("driver")["bad replies"]) > 0)
    # A total that is still small could fall to zero by motion.
    probe.until(lambda: emulator.plant.body.pose.x > 1.5, "the totals to grow")
    emulator.zero_counts()
    probe.until(lambda: int(probe.values("driver")["counter restarts"]) > 0, "the restart")
    rig.cruise(0.4)

    emulator.unplug()
    probe.says("driver", "port")
    probe.says("powertrain", "waiting for wheel_states")
    changes = len(emulator.duties)
    emulator.plug()
    rig.cruise(0.4)
    assert max(emulator.duties[changes][1]) < 0.3, "it leapt on reconnecting"

    emulator.encoder_signs[1] = 0
    probe.says("powertrain", "right wheel is stalled or its encoder is dead")
    rig.wait_for_rest()
    emulator.encoder_signs[1] = 1
    assert rig.stays_still()
    probe.call(SetBool, "estop", data=False)
    rig.cruise(0.4)
    assert rig.fastest_odom_step() < 1.5

    rig.signal("driver")
    rig.wait_for_rest()  # by the board's own timer; test_sketch.py times the firmware's
    assert board in ("ugv", "arduino") or emulator.stop_timer == 0.5  # as the driver set it
    rig.signal("driver", signal.SIGCONT)
    rig.cruise(0.4)

    emulator.stop_timer = math.inf  # so that only the driver can have stopped it
    rig.launch.interrupt()
    probe.until(rig.launch.ended)
    assert (emulator.duty, rig.launch.process.returncode) == ((0, 0), 0)


def test_counter_wrap_both_ways_and_roboclaws_battery_and_faults(bench, probe):
    rig = bench("roboclaw")
    rig.board.offsets = [(2**31 - 900) * math.tau / 1320] * 2
    for speed, wrapped in ((0.4, True), (-0.4, False)):
        probe.stream("cmd_vel", command(speed))
        probe.until(lambda w=wrapped: all((count < 0) == w for count in rig.board.counts()))
    probe.stream("cmd_vel", None)
    rig.wait_for_rest()
    place = decode.state(probe.more(rig.odom, 5)[-1]).pose
    assert place == pytest.approx(rig.board.plant.body.pose, abs=0.01)
    rig.board.status = bytes.fromhex("00080040")
    probe.says("driver", "M1 driver fault, main battery low")
    assert float(probe.values("driver")["battery"]) == 12.4


@pytest.mark.parametrize(
    ("generation", "keys"),
    [("general", GYRO), ("general", GYRO | {"sensors.encoders": False}), ("m", {})],
    ids=["speeds and gyro", "no feedback", "metres"],
)
def test_waveshares_older_firmware_drives_too(bench, probe, generation, keys):
    rig, gyro = bench("waveshare", keys=keys, generation=generation), probe.watch(Imu, "imu/data")
    probe.stream("cmd_vel", command(0.3, 0.5))
    plant = rig.board.plant
    probe.until(lambda: plant.body.pose.yaw > 0.05, "the turn to begin")
    waited_before = rig.board.waited
    probe.until(lambda: plant.body.pose.yaw > 1.5, "a quarter circle")
    assert plant.twist == pytest.approx((0.3, 0, 0.5), abs=0.12)
    estimate = decode.state(probe.more(rig.odom, 1)[-1]).pose
    # Without encoders it reckons by the clock, which runs on while the emulator is starved.
    lost = 0.0 if keys.get("sensors.encoders", True) else rig.board.waited - waited_before
    assert estimate == pytest.approx(plant.body.pose.advanced(plant.twist, lost), abs=0.2)
    assert [message.angular_velocity.z for message in gyro[-1:]] == pytest.approx(
        [0.5] * bool(keys), abs=0.15
    )


def test_check_prints_the_keys_that_put_a_miswired_robot_right(bench, probe):
    def miswired(*arguments, keys):
        rig = bench("arduino", *arguments, keys=LIDAR | keys, arena=box())
        rig.board.motor_signs, rig.board.encoder_signs, rig.board.swapped = [-1, 1], [1, -1], True
        return rig

    rig = miswired("mode:=check", keys={})
    probe.until(rig.launch.ended)
    lines = [line.split("Set ")[1] for line in rig.launch.output.splitlines() if "Set " in line]
    assert (rig.launch.process.returncode, len(lines)) == (1, 4)
    rig.close()
    mended = miswired(keys=dict(line.split(": ") for line in lines))
    probe.stream("cmd_vel", command(0.3, 0.5))
    probe.until(lambda: mended.board.plant.twist == pytest.approx((0.3, 0, 0.5), abs=0.03))
