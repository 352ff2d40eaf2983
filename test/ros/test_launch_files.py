"""The launch files, under upstream's own launch packages."""

import os
import re
import signal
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


def test_a_path_left_unfinished_is_exit_1():
    arguments = "path:=octagon", "duration:=8", "rviz:=false"
    result = run("ros2", "launch", ROOT / "launch/sim.launch.py", *arguments)
    assert (result.returncode, "Traceback" in result.stdout + result.stderr) == (1, False)
    assert result.stdout.count("process started") == result.stdout.count("finished cleanly") + 1


PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter

def ugv(**arguments):
    source = PythonLaunchDescriptionSource({sim!r})
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def generate_launch_description():
    rviz = LaunchConfiguration("rviz")
    return LaunchDescription([
        DeclareLaunchArgument("namespace1", default_value="a"),
        DeclareLaunchArgument("robots", default_value="2"),
        DeclareLaunchArgument("rviz", default_value="false"),
        SetParameter("limits.max_speed", 0.2),
        SetParameter("for_other_nodes", 1),
        ugv(namespace="first", path="octagon", robot="kiwi", rviz=rviz, gaol="1"),
        GroupAction([PushRosNamespace("second"), ugv(robot="kiwi", mode="follow")]),
        DeclareLaunchArgument("use_sim_time", default_value="the parent's own"),
        LogInfo(msg=["use_sim_time is ", LaunchConfiguration("use_sim_time")]),
    ])
"""


def heed_interrupts():
    """A shell's background job ignores SIGINT, and `ros2 launch` would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def ros2_launch(probe, write, tmp_path):
    """Start a launch file of this text, and give the file that its output goes to."""
    processes = []

    def start(text):
        environment = os.environ | {"ROS_DOMAIN_ID": str(probe.domain), "PYTHONUNBUFFERED": "1"}
        with (tmp_path / "log").open("w") as log:
            command = ["ros2", "launch", "--noninteractive", write("sim.launch.py", text)]
            process = subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, preexec_fn=heed_interrupts
            )
            processes.append(process)
        return tmp_path / "log"

    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        process.wait(30)


def test_two_includes_keep_to_themselves_and_heed_their_parent(probe, ros2_launch):
    from nav_msgs.msg import Odometry

    log = ros2_launch(PARENT.format(sim=str(ROOT / "launch/sim.launch.py")))
    first, second = (probe.watch(Odometry, f"/{name}/odom") for name in ("first", "second"))
    probe.says("second/pursuit", "waiting for a path or a goal")
    probe.until(lambda: first and second and first[-1].pose.pose.position.x > 0.6)
    assert first[-1].twist.twist.linear.x == pytest.approx(0.2, abs=0.04)
    assert (second[-1].child_frame_id, second[-1].pose.pose.position.x) == ("second/base_link", 0)
    assert "use_sim_time is the parent's own" in log.read_text()
    assert "ugv has no argument 'gaol'; did you mean 'goal'?" in log.read_text()
    assert len(re.findall("ugv takes .*rviz:=false", log.read_text())) == 2


def test_the_manuals_launch_file_runs_one_node_alone(probe, ros2_launch):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState

    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/ros.md").read_text(), re.DOTALL)
    ros2_launch(examples[1])
    probe.stream(
        "wheel_states", JointState(name=["left_wheel", "right_wheel"], velocity=[2.0, 2.0])
    )
    assert probe.more(probe.watch(Odometry, "odom"), 10)[-1].twist.twist.linear.x == pytest.approx(
        0.1
    )
