import pytest
import yaml
from support import drive, lockstep, watch

from ugv.core import topics
from ugv.core.geometry import Twist
from ugv.core.status import DONE, LEFT, Level, Status
from ugv.files.presets import presets
from ugv.odometry.caption import STATE, summary
from ugv.ros import graph
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.sim.hardware import TRUE_ROBOT
from ugv.view.rviz import rviz_config


def manager(simulated=True, **arguments):
    config = rviz_config(load_scenario(arguments, simulated=simulated))
    return yaml.safe_load(config)["Visualization Manager"]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"robot": "kiwi"},
        {"path": "octagon"},
        {"mode": "cover", "room": "flat"},
        {"mode": "check"},
        {"mode": "calibrate", "out": "unwritten.yaml"},
        {"robot": "car"},
    ],
    ids=str,
)
def test_every_display_has_a_publisher_and_every_tool_a_listener(arguments):
    config = manager(**arguments)
    run = Lockstep(load_scenario(arguments))
    sent = {out.topic.name: out.topic for part in run.parts.values() for out in part.outputs}
    names = [display["Topic"]["Value"] for display in config["Displays"] if "Topic" in display]
    heard = {name: watch(run, sent[name]) for name in names}
    drive(run, None, 5)
    # RViz warns of a grid until it has come, and a sensor that is not fitted never speaks.
    lively = [name for name in names if name in ("map", "covered", "scan") or "range/" in name]
    assert [name for name in lively if not heard[name]] == []
    listened = {name for part in run.parts.values() for name in part.inputs}
    assert {tool["Topic"]["Value"] for tool in config["Tools"] if "Topic" in tool} <= listened


def test_a_real_base_is_shown_by_its_own_topics_and_without_the_simulation(write):
    text = presets("robot")["turtlebot3"].read_text()
    robot = write("mine.yaml", text.replace("imu_topic: imu", "scan_topic: front/scan"))
    config = manager(simulated=False, robot=robot)
    shown = {display["Topic"]["Value"] for display in config["Displays"] if "Topic" in display}
    assert shown == {"state_text", "front/scan", "map", "site", "hazards", "pursuit/plan"}
    assert "rviz_default_plugins/SetInitialPose" in [tool["Class"] for tool in config["Tools"]]


def test_the_camera_frames_the_path(write):
    camera = manager(path=write("far.csv", "x,y\n100,50\n120,50\n120,80\n"))["Views"]["Current"]
    assert camera["Focal Point"] == {"X": 110, "Y": 65, "Z": 0}
    assert 30 / 0.83 < camera["Distance"] < 60  # RViz's camera sees 0.83 times its distance


@pytest.mark.parametrize(
    ("arguments", "viewers"),
    [
        ({}, {"rviz2", "robot_state_publisher"}),
        ({"mode": "check"}, {"robot_state_publisher"}),
        ({"mode": "check", "rviz": "true"}, {"rviz2", "robot_state_publisher"}),
        ({"model": "false"}, {"rviz2"}),
    ],
)
def test_which_viewers_are_started(arguments, viewers, monkeypatch):
    monkeypatch.setattr(graph, "_installed", lambda package: package)
    monkeypatch.setenv("DISPLAY", ":0")
    nodes = graph.node_graph(arguments, simulated=True).nodes
    assert {node.name for node in nodes if node.viewer} == viewers


def test_the_true_robot_is_drawn_where_it_is_and_not_where_it_believes():
    run = lockstep(slip="0.5,0.5")
    drawings = watch(run, TRUE_ROBOT)
    drive(run, Twist(0.4), 4)
    drive(run, None, 2)
    assert drawings[-1][0].points.real.max() == pytest.approx(run.plant.body.pose.x + 0.2, abs=1e-3)
    assert run.trace["odom_x"][-1] > run.plant.body.pose.x + 0.5


GUARD = Status("clear", values=(("mode", "cover"),))
COVERING = Status("covering", values=((DONE, 40.0), (LEFT, 75.0)))


@pytest.mark.parametrize(
    ("statuses", "expected"),
    [
        ({"explorer": Status("idle")}, ("cover", Level.OK)),
        ({"navigator": COVERING}, ("cover: covering\n40 % done, about 1:15 left", Level.OK)),
        (
            {"pursuit": Status("following"), "driver": Status("unplugged", Level.ERROR)},
            ("cover: unplugged", Level.ERROR),
        ),
    ],
)
def test_the_caption_gives_the_mode_and_the_gravest_news(statuses, expected):
    assert summary({"guard": GUARD} | statuses) == expected


def test_the_caption_is_published_once_it_is_watched():
    run = lockstep()
    captions = watch(run, STATE)
    drive(run, None, 1)
    run.bus.publish(topics.DIAGNOSTICS, {"guard": GUARD})
    drive(run, None, 1)
    assert captions[-1].text == "cover"
