"""The commands that work a running robot, its records, and starting at boot."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest
from live import LATCHED
from mcap.reader import make_reader
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, String
from support import ROOT

WALLS = "-1,-0.7,1.2,-0.7;\n1.2,-0.7,1.2,0.7;\n1.2,0.7,-1,0.7;\n-1,0.7,-1,-0.7;\n"
DOCK = "docks: [[-0.9, 0, 180deg]]"


@pytest.fixture
def command(probe):
    """Run `ugv` beside the robot, and give its exit status, output and errors."""
    started = []

    def begin(*words, **options):
        environment = os.environ | {"ROS_DOMAIN_ID": str(probe.domain)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        arguments = [sys.executable, "-m", "ugv", *words]
        started.append(subprocess.Popen(arguments, env=environment, **pipes, **options))
        return started[-1]

    def end(process):
        probe.until(lambda: process.poll() is not None, "the command to end", 120)
        return process.returncode, *process.communicate()

    def run(*words):
        return end(begin(*words))

    run.begin, run.end = begin, end
    yield run
    for process in started:
        process.kill()
        process.communicate()


def test_a_day_from_the_command_line_leaves_records(probe, start, command, write, tmp_path, ugv):
    files = f"arena:={write('walls.txt', WALLS)}", f"room:={write('room.yaml', DOCK)}"
    start("sim", "mode:=manual", *files, f"record:={tmp_path / 'runs'}")
    truth, results = (
        probe.watch(Odometry, "ground_truth"),
        probe.watch(String, "job_result", LATCHED),
    )
    probe.until(lambda: probe.values("navigator").get("charging") == "yes", "the battery")
    facts = json.loads(command("status", "--json")[1])
    assert (facts["mode"], facts["stopped"], facts["charging"]) == ("manual", False, True)

    assert command("go", "-0.1,0.2")[:2] == (0, "goal reached\n")
    place = truth[-1].pose.pose.position
    assert (place.x, place.y) == pytest.approx((-0.1, 0.2), abs=0.06)
    status, _, error = command("cover", "kitchen")
    assert (status, "no work area 'kitchen'" in error, error.count("\n")) == (2, True, 1)

    tool, covering = probe.watch(Bool, "tool"), command.begin("cover")
    probe.until(lambda: tool and tool[-1].data, "the tool to run")
    assert command("stop")[0] == 0
    assert (command.end(covering)[0], probe.more(tool, 3)[-1].data) == (1, False)
    assert json.loads(command("status", "--json")[1])["stopped"]
    assert command("dock") == (1, "", "ugv: the robot is stopped; run ugv resume first\n")
    assert command("resume")[0] == 0

    status, printed, _ = command("dock", "--json")
    assert (status, json.loads(printed)["result"]) == (0, "DOCKED")
    probe.until(lambda: json.loads(results[-1].data) == json.loads(printed), "the same result")
    (record,) = (tmp_path / "runs").glob("*-dock.mcap")
    probe.until(lambda: record.read_bytes().endswith(b"MCAP0\r\n"), "the record to be closed")
    with record.open("rb") as stream:
        channels = make_reader(stream).get_summary().channels.values()
    assert {"/scan", "/odom", "/pose", "/map", "/diagnostics"} <= {c.topic for c in channels}
    status, printed, _ = ugv("show", record, "--json", "--plot", tmp_path / "run.png")
    assert (status, json.loads(printed)["result"]) == (0, "DOCKED")
    assert "docking" in [event["message"] for event in json.loads(printed)["timeline"]]
    status, printed, _ = ugv("map", record, "--json")
    assert (status, json.loads(printed)["free_area"]) == (0, pytest.approx(2.9, abs=0.5))


def test_ending_a_waiting_command_stops_the_robot_and_keys_drive_it(probe, start, command):
    start("sim", "mode:=manual")
    truth = probe.watch(Odometry, "ground_truth")
    going = command.begin("cover")
    probe.until(lambda: truth and truth[-1].twist.twist.linear.x > 0.1, "the robot to set off")
    going.send_signal(signal.SIGTERM)
    assert command.end(going)[0] == 1
    probe.until(lambda: abs(truth[-1].twist.twist.linear.x) < 1e-3, "the robot to stand")
    probe.until(lambda: probe.values("guard")["mode"] == "manual", "the mode manual")

    keyboard, terminal = pty.openpty()
    teleop = command.begin("teleop", stdin=terminal)
    probe.until(lambda: os.write(keyboard, b"\x1b[D") and truth[-1].twist.twist.angular.z > 0.5)
    probe.until(lambda: abs(truth[-1].twist.twist.angular.z) < 1e-3, "the turn to end by itself")
    os.write(keyboard, b"q")
    assert command.end(teleop)[0] == 0
    os.close(keyboard), os.close(terminal)


def test_a_launch_waits_for_its_port_and_a_folder_that_cannot_be_written_stops_nothing(
    probe, bench, tmp_path, write
):
    late = tmp_path / "late"
    rig = bench("arduino", f"port:={late}", f"record:={write('a file', '')}/runs", "goal:=0.5,0")
    probe.says("driver", "does not exist")
    late.symlink_to(tmp_path / "tty")
    probe.says("pursuit", "goal reached")
    assert "this job is not being recorded" in rig.launch.output


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit():
    unit = ROOT / "config/systemd/ugv.service"
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, checked.stdout, checked.stderr) == (0, "", "")
