"""The charger, the battery, areas, the tool and patrols, on the plant in lockstep."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import estop, put_down, says, send_goal, set_mode, teleop, trail, until, watch

from ugv.core import topics
from ugv.core.geometry import Pose, Twist
from ugv.core.goal_handle import GoalHandle
from ugv.core.mission_state import Job, JobKind, Request, RequestKind
from ugv.core.outcomes import Result
from ugv.mission.actions import DOCK_ROBOT, UNDOCK_ROBOT
from ugv.mission.areas_store import NEW_AREAS
from ugv.run.lockstep import Lockstep
from ugv.run.scenarios import load_scenario
from ugv.run.summary import summarise

WALLS = "-1,-1,2,-1;\n2,-1,2,0.6;\n2,0.6,1.2,1.2;\n1.2,1.2,-1,1.2;\n-1,1.2,-1,-1;\n"
ON_CHARGER = "-0.737,0,180deg"  # the rover is 0.32 m long, and the contacts are at x = -0.9
EAST, MAT = (0.3, -1, 2, 1.2), (1.5, -1, 2, -0.5)


def geojson(**boxes):
    def feature(name, box):
        left, bottom, right, top = box
        ring = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
        properties = {"name": name, "kind": "keepout" if name == "mat" else "work"}
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    features = [feature(*each) for each in boxes.items()]
    return json.dumps({"type": "FeatureCollection", "frame": "map", "features": features})


def start(folder, room="docks: [[-0.9, 0, 180deg]]", plant=None, **arguments):
    (folder / "room.yaml").write_text(room)
    (folder / "walls.txt").write_text(WALLS)
    files = {"arena": folder / "walls.txt", "room": folder / "room.yaml"}
    keys = {"sensors.battery": True, "battery.empty_voltage": 10.3, "battery.full_voltage": 12.6}
    given = load_scenario(
        {"start": ON_CHARGER, "duration": 900} | files | arguments, robot_keys=keys
    )
    return Lockstep(replace(given, plant=replace(given.plant, **plant or {})))


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    run = start(folder, mode="map", out=folder / "home.yaml").run()
    assert (run.outcome.result, run.plant.battery.is_charging) == (Result.MAPPED, True)
    return folder


@pytest.fixture
def at_home(mapped, tmp_path):
    """Start a run in a copy of the map that the robot made from its charger."""
    for file in mapped.glob("home.*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    return lambda **arguments: start(tmp_path, map=tmp_path / "home.yaml", **arguments)


def ends(run):
    return run.outcome.result, run.plant.battery.is_charging, run.plant.body.touches


@pytest.mark.parametrize("contacts", ["-0.9, 0", "-0.9, 0.05", "-0.86, -0.04"])
def test_it_docks_from_afar_though_the_charger_has_been_shifted(at_home, contacts):
    run = at_home(mode="dock", start="1.2,0.3,1", room=f"docks: [[{contacts}, 180deg]]").run()
    assert ends(run) == (Result.DOCKED, True, 0)


def test_a_charger_that_is_gone_is_named_and_the_wall_is_not_touched(at_home):
    run = at_home(mode="dock", start="0.5,0.3,1", room="docks: []").run()
    assert ends(run) == (Result.CHARGER_UNSEEN, False, 0)


def test_a_charger_with_no_power_is_tried_again_and_never_called_docked(at_home):
    run = at_home(mode="dock", start="0.2,0,3")
    run.plant.battery.advance = lambda *arguments, **options: None
    assert ends(run.run()) == (Result.NOT_CHARGING, False, 0)
    at_contacts = run.trace["x"] < -0.72
    assert np.count_nonzero(at_contacts[1:] & ~at_contacts[:-1]) >= 3


def test_with_no_known_charger_docking_fails_at_once(tmp_path):
    run = start(tmp_path, mode="dock", start="0,0,0").run()
    assert (run.outcome.result, run.plant.distance) == (Result.NO_CHARGER, 0)


def test_a_robot_that_is_put_on_a_charger_elsewhere_remembers_that_one(at_home, tmp_path):
    lift = "lifts: [{at: 5, seconds: 3, to: [0.5, -0.737, -90deg]}]"
    run = at_home(mode="manual", start="0.5,0.3,1", room=f"docks: [[0.5, -0.9, -90deg]]\n{lift}")
    teleop(run, Twist(0.1), 2)  # the room's clock starts when the robot does

    def remembered():
        return json.loads((tmp_path / "home.charger.json").read_text())["pose"][:2]

    until(run, lambda: remembered() == pytest.approx([0.5, -0.737], abs=0.03), 30)


def test_on_a_short_battery_it_charges_in_time_and_covers_as_much(at_home):
    full = at_home(mode="cover").run()
    short = at_home(mode="cover", plant={"run_seconds": 90, "charge_seconds": 10}).run()
    assert ends(full) == ends(short) == (Result.COVERED, True, 0)
    assert summarise(short)["coverage"] > summarise(full)["coverage"] - 0.02 > 0.88
    assert 0.05 < short.plant.battery.least_charge < 0.6
    assert short.plant.time > 90


def test_with_no_charger_it_stops_before_the_battery_is_empty(tmp_path):
    run = start(tmp_path, mode="cover", start="0,0,0", plant={"run_seconds": 25}).run()
    assert run.outcome.result is Result.BATTERY_EMPTY
    assert run.plant.battery.least_charge > 0


def test_with_no_charger_covering_ends_where_it_began(tmp_path):
    run = start(tmp_path, mode="cover", start="0.3,0.2,1", room="docks: []").run()
    assert run.outcome.result is Result.COVERED
    assert abs(trail(run)[-1] - (0.3 + 0.2j)) < 0.08


def test_the_tool_runs_only_in_the_chosen_area_and_the_keepout_is_never_entered(at_home, write):
    areas = write("areas.geojson", geojson(west=(-1, -1, 0.3, 1.2), east=EAST, mat=MAT))
    run = at_home(areas=areas, area="east").run()
    assert ends(run) == (Result.COVERED, True, 0)
    assert summarise(run)["coverage"] > 0.85
    places, tool = trail(run), run.trace["tool"] > 0
    assert places[tool].real.min() > 0.25
    assert not ((places.real > 1.5 - 0.15) & (places.imag < -0.5)).any()
    assert not ((places.real > 1.5) & (places.imag < -0.5 + 0.15)).any()


def test_an_area_beyond_what_is_mapped_is_explored_for(write):
    areas = write("areas.geojson", geojson(bedroom=(2, 0.5, 3.6, 3)))
    given = {"arena": "flat", "areas": areas, "area": "bedroom", "start": "0,-1,0"}
    run = Lockstep(load_scenario(given)).run()
    assert (run.outcome.result, summarise(run)["coverage"] > 0.85) == (Result.COVERED, True)


@pytest.mark.parametrize("event", ["estop", "navigator", "odometry", "mapper", "pursuit", "lift"])
def test_the_tool_stops_when_the_robot_is_halted_or_lifted_or_a_node_freezes(at_home, event):
    run = at_home(mode="cover", start="0.5,0.3,1")
    tool = watch(run, topics.TOOL)
    until(run, lambda: sum(tool) > 30, 30)
    if event == "estop":
        estop(run, True)
    elif event == "lift":
        put_down(run, Pose(30, 30))
    else:
        run.bus.freeze(event)
    until(run, lambda: not tool[-1], 0.1 if event == "estop" else 2.5)
    heard, end = len(tool), run.plant.time + 2
    until(run, lambda: run.plant.time > end, 3)
    assert tool[heard:] == [False] * len(tool[heard:])
    assert len(tool) - heard in (19, 20, 21)


def test_the_tool_is_off_beside_a_person(at_home):
    run = at_home(mode="cover", start="0.5,-0.5,0", duration=60, room=WALKER).run()
    times, places, tool = run.trace["t"], trail(run), run.trace["tool"] > 0
    rows = [int(np.abs(times - time).argmin()) for time, _ in run.record.scenes]
    gaps = np.array(
        [
            np.abs(legs - places[row]).min()
            for row, (_, legs) in zip(rows, run.record.scenes, strict=True)
        ]
    )
    is_near = (gaps < 0.5) & (times[rows] > 10)
    assert (is_near.sum() > 3, tool[rows].sum() > 10) == (True, True)
    assert not tool[rows][is_near].any()


WALKER = "people: [{route: [[-0.6, 0.7], [1.3, 0.5]], speed: 0.4, pause: 1}]"


def test_areas_that_are_sent_take_effect_and_are_saved_and_bad_ones_change_nothing(
    at_home, tmp_path
):
    run = at_home(mode="follow", start="0,0.3,0")
    results = watch(run, topics.JOB_RESULT)
    run.bus.publish(NEW_AREAS, geojson(mat=MAT))
    run.bus.publish(NEW_AREAS, "{")
    send_goal(run, 1.7 - 0.7j)
    until(run, lambda: results, 30)
    assert (results[0].job, results[0].result, results[0].done) == (
        JobKind.GOAL,
        Result.GOAL_REFUSED,
        False,
    )
    file = tmp_path / "home.areas.geojson"
    assert file.read_text() == geojson(mat=MAT)

    file.write_text(geojson(east=EAST))
    until(run, lambda: run.parts["guard"].world.bounds.areas.names == "east", 2)
    send_goal(run, 1.65 - 0.7j)
    until(run, lambda: len(results) > 1, 30)
    assert results[1].result is Result.REACHED


def test_an_unknown_area_is_refused_with_the_likely_name(at_home, write):
    write("home.areas.geojson", geojson(east=EAST))
    run = at_home(mode="manual")
    results = watch(run, topics.JOB_RESULT)
    run.bus.publish(
        topics.REQUESTS, Request(RequestKind.START, job=Job(JobKind.COVER, 7, area="eats"))
    )
    until(run, lambda: results, 1)
    assert results[0][:3] == (7, JobKind.COVER, Result.JOB_REFUSED)
    assert "did you mean 'east'" in results[0].message


def test_after_a_stop_covering_goes_on_where_it_left_off(at_home):
    run = at_home(mode="cover")
    until(run, lambda: run.plant.distance > 5, 60)
    task = run.parts["navigator"].covering.task
    estop(run, True)
    estop(run, False)
    set_mode(run, "cover")
    until(run, lambda: run.plant.distance > 6, 20)
    assert (says(run, "navigator"), run.parts["navigator"].covering.task) == ("covering", task)


def test_a_patrol_visits_each_point_twice_and_then_docks(at_home, write):
    points = write("route.csv", "x,y\n1.5,0.2\n0,0.8\n0,-0.6\n")
    run = at_home(waypoints=points, loops=2).run()
    assert ends(run) == (Result.PATROLLED, True, 0)
    for point in (1.5 + 0.2j, 0.8j, -0.6j):
        is_there = np.abs(trail(run) - point) < 0.08
        assert np.count_nonzero(is_there[1:] & ~is_there[:-1]) == 2


def test_a_patrol_with_a_waypoint_in_a_wall_visits_the_rest_and_fails(at_home, write):
    run = at_home(waypoints=write("route.csv", "x,y\n2,0\n0,0.8\n")).run()
    assert ends(run) == (Result.STOPS_MISSED, True, 0)
    assert "waypoint 1 " in run.outcome.message
    assert np.abs(trail(run) - 0.8j).min() < 0.08


def test_the_actions_undock_and_dock(at_home):
    run = at_home(mode="manual")
    for action, result in ((UNDOCK_ROBOT, Result.UNDOCKED), (DOCK_ROBOT, Result.DOCKED)):
        run.bus.send_goal(action, goal_handle := GoalHandle(True))
        until(run, lambda goal_handle=goal_handle: goal_handle.ending, 60)
        assert goal_handle.ending.outcome.result is result
        assert run.plant.battery.is_charging == (result is Result.DOCKED)


def test_a_refused_job_leaves_the_one_under_way_alone(at_home):
    run = at_home(mode="cover")
    until(run, lambda: run.plant.distance > 1, 30)
    run.bus.publish(
        topics.REQUESTS, Request(RequestKind.START, job=Job(JobKind.COVER, 7, area="x"))
    )
    until(run, lambda: run.plant.distance > 3, 30)


def test_a_keepout_over_the_charger_or_the_robot_is_named_at_once(at_home, write):
    areas = write("areas.geojson", geojson(mat=(-1, -0.4, -0.4, 0.4)))
    run = at_home(mode="dock", start="1,0,0", areas=areas).run()
    assert (run.outcome.result, run.plant.distance) == (Result.KEPT_OUT, 0)

    run = at_home(mode="cover", start="1,0,0")
    until(run, lambda: run.plant.distance > 2, 30)
    x, y, _ = run.plant.body.pose
    run.bus.publish(NEW_AREAS, geojson(mat=(x - 0.7, y - 0.7, x + 0.7, y + 0.7)))
    assert run.run().outcome.result is Result.KEPT_OUT


def test_a_damaged_charger_file_is_learnt_again(at_home, write):
    file = write("home.charger.json", '{"format": "ugv cha')
    run = at_home(mode="manual")
    until(run, lambda: file.read_text().endswith("]]}\n"), 10)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('"frame": "map", ', ""), 'add "frame": "map"'),
        (('"work"', '"wrok"'), "did you mean 'work'"),
        (("[2, -1], [2, 1.2]", "[2, 1.2], [2, -1]"), "self-intersection"),
        (('"east"', '"east, hall"'), "has a comma"),
        (("]]]", "]]"), "not valid JSON"),
    ],
)
def test_bad_areas_get_one_line(ugv, write, change, words):
    status, _, error = ugv(
        "sim", "--areas", write("a.geojson", geojson(east=EAST).replace(*change))
    )
    assert (status, words in error, error.count("\n")) == (2, True, 1)


def test_a_keepout_that_is_marked_under_another_key_is_no_work_area(ugv, write):
    file = write("a.geojson", geojson(mat=MAT).replace('"kind"', '"type"'))
    assert json.loads(ugv("show", file, "--json")[1])["areas"][0]["kind"] == "keepout"


def test_ugv_sim_patrols_from_the_presets_charger(ugv, write):
    route = write("route.csv", "x,y\n-1,0\n")
    status, printed, _ = ugv("sim", "--room", "flat_charger", "--waypoints", route, "--json")
    assert (status, json.loads(printed)["charging"]) == (0, True)


def test_a_start_on_the_known_charger_keeps_its_first_scan_though_the_face_is_too_near(tmp_path):
    keys = {"sensors.battery": True, "lidar.x": 0.06}  # the face is 0.1 m from the lidar
    given = {"room": "flat_charger", "arena": "flat"}
    home, file = tmp_path / "home.yaml", tmp_path / "home.charger.json"
    Lockstep(load_scenario(given | {"mode": "map", "out": home}, robot_keys=keys)).run()
    first = json.loads(file.read_text())["scan"]
    again = given | {"mode": "manual", "map": home, "duration": 8}
    assert Lockstep(load_scenario(again, robot_keys=keys)).run().plant.battery.is_charging
    assert json.loads(file.read_text())["scan"] == first
