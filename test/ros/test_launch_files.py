"""The launch files, under upstream's own launch packages."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(
    not all(map(find_spec, ("launch_ros", "launch_testing", "ros2launch"))),
    reason="upstream's launch packages are not installed, and PyPI has none",
)


def run(*command):
    from live import fresh_domain

    environment = os.environ | {"ROS_DOMAIN_ID": str(fresh_domain())}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=240)


def test_launch_testing_passes_through_sim_launch():
    result = run(
        sys.executable, "-m", "launch_testing.launch_test", ROOT / "test/ros/launch_sim.py"
    )
    output = result.stdout + result.stderr
    assert result.returncode == 0, output
    assert re.findall(r"Ran (\d+) test", output) == ["1"] * 4  # it also passes when none ran


@pytest.mark.parametrize(
    ("file", "argument", "words"),
    [("sim", "arnea:=corners4", "did you mean 'arena'"), ("robot", "driver:=none", "robot:=FILE")],
)
def test_a_bad_argument_gets_one_line_and_exit_2(file, argument, words):
    result = run("ros2", "launch", ROOT / f"launch/{file}.launch.py", argument)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr
    assert "process started" not in result.stdout


def test_duration_ends_the_launch_cleanly():
    result = run("ros2", "launch", ROOT / "launch/sim.launch.py", "duration:=8", "rviz:=false")
    assert result.returncode == 0
    assert result.stdout.count("process started") == result.stdout.count("finished cleanly") >= 6
