import re
from dataclasses import replace

import pytest
from support import LIDAR, ROOT, lockstep, scenario

from ugv.config.options import Options
from ugv.config.scenario import Scenario
from ugv.core import messages, records, topics
from ugv.core.errors import InputError
from ugv.core.geometry import Twist
from ugv.core.mission_state import Goal, Job, JobKind, MissionState, Mode, Phase
from ugv.core.outcomes import Result
from ugv.core.ports import Delivery, Part, Topic
from ugv.core.samples import WheelSample
from ugv.files.robots import from_parameters
from ugv.run.bus import Bus
from ugv.run.parts import BY_NAME

QUESTION = Topic("question", messages.NUMBER)
ANSWER = Topic("answer", messages.NUMBER, Delivery.LATCHED)


class Doubler(Part):
    def __init__(self):
        super().__init__()
        answer = self.publishes(ANSWER)
        self.listen(QUESTION, lambda now, value: answer.send(2 * value), depth=2)


class Listener(Part):
    busy = True

    def __init__(self):
        super().__init__()
        self.heard, self.ticks = [], []
        self.listen(QUESTION, lambda now, value: self.heard.append(value))
        self.listen(ANSWER, lambda now, value: self.heard.append(value), while_busy=True)
        self.every(0.1, self.ticks.append)


@pytest.fixture
def bus():
    return Bus({"doubler": Doubler(), "listener": Listener()})


def test_a_message_reaches_everyone_before_its_answer_does(bus):
    bus.publish(QUESTION, 3)
    assert bus.parts["listener"].heard == [3, 6]


def test_timers_keep_their_period_and_do_not_hurry_after_a_stall(bus):
    for step in [*range(16), *range(100, 104)]:
        bus.advance(step * 0.02)
    assert bus.parts["listener"].ticks == pytest.approx([0, 0.1, 0.2, 0.3, 2.0, 2.06])


def test_a_frozen_part_gets_only_what_its_queue_holds(bus):
    bus.freeze("doubler")
    for value in (1, 10, 100):
        bus.publish(QUESTION, value)
    bus.thaw("doubler")
    assert bus.parts["listener"].heard == [1, 10, 100, 20, 200]


def test_an_idle_part_misses_a_topic_and_gets_what_is_latched_on_waking(bus):
    listener = bus.parts["listener"]
    listener.busy = False
    bus.advance(0.02)
    bus.publish(QUESTION, 1)
    bus.publish(QUESTION, 10)
    listener.busy = True
    bus.advance(0.04)
    assert listener.heard == [1, 10, 20]


def test_a_record_survives_its_text_and_other_text_is_no_record():
    job = Job(JobKind.GOAL, 2**52, Goal(1.5, -2.0, None, "odom"))
    mission_state = MissionState(Phase.PAUSED, Mode.FOLLOW, job, 7, Result.CANCELLED)
    assert records.from_text(MissionState, records.to_text(mission_state)) == mission_state
    for text in ("", "[]", "3", '{"phase": "ASLEEP"}', "[" * 100_000):
        assert records.from_text(MissionState, text) is None


WHEELS = {"base.wheel_radius": 0.05, "base.track": 0.25}
OUTLINE = {"base.length": 0.4, "base.width": 0.3}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("odometry", WHEELS),
        ("powertrain", WHEELS | {"motor.max_speed": 20}),
        ("guard", OUTLINE | {"base.track": 0.25}),
        ("navigator", OUTLINE),
        ("mapper", {}),
        ("relay", {}),
    ],
)
def test_a_part_asks_for_the_keys_that_it_uses_and_no_others(name, keys):
    def alone(given):
        return BY_NAME[name].build(Scenario(Options(), from_parameters(given)[0]))

    bus = Bus({name: alone(keys)})
    for step in range(10):
        bus.advance(0.1 * step)
        bus.publish(topics.WHEELS, WheelSample(bus.now, None, (1.0, 2.0)))
    assert bus.parts[name].status(bus.now).message
    for key in keys:
        with pytest.raises(InputError, match=f"{key} is missing"):
            alone({other: value for other, value in keys.items() if other != key})


class TestPowertrainInAUsersOwnLaunch:
    def duty_after(self, bus, seconds, topic=topics.CMD_VEL):
        for _ in range(round(seconds / 0.02)):
            bus.advance(bus.now + 0.02)
            bus.publish(topic, Twist(0.1))
            bus.publish(topics.WHEELS, WheelSample(bus.now, None, (2.0, 2.0)))
        return bus.parts["powertrain"].outputs[0].last.duties

    def started(self, *names):
        setting = replace(scenario(LIDAR), whole_stack=False)
        return Bus({name: BY_NAME[name].build(setting) for name in names})

    def test_alone_it_takes_cmd_vel_and_says_that_it_is_unguarded(self):
        bus = self.started("powertrain")
        assert self.duty_after(bus, 2.5) == (0, 0), "a guard may still be starting"
        assert min(self.duty_after(bus, 1.5)) > 0
        assert "unguarded" in bus.parts["powertrain"].status(bus.now).message

    def test_beside_a_guard_it_obeys_only_the_guard_even_when_that_is_gone(self):
        bus = self.started("powertrain", "odometry", "guard")  # which never gets a scan
        assert self.duty_after(bus, 5) == (0, 0)
        bus.freeze("guard")
        assert self.duty_after(bus, 5) == (0, 0)
        assert min(self.duty_after(bus, 1, topics.SAFE_CMD_VEL)) > 0

    def test_a_guard_that_starts_late_takes_over_at_once(self):
        bus = self.started("powertrain")
        assert min(self.duty_after(bus, 4)) > 0
        bus.publish(topics.MISSION_STATE, MissionState(Phase.MANUAL, Mode.MANUAL))
        assert self.duty_after(bus, 0.2) == (0, 0)


def test_the_example_part_of_the_architecture_page_works():
    (code,) = re.findall(
        r"```python\n(from.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S
    )
    names = {}
    exec(code, names)
    run = lockstep()
    part = names["Odometer"](run.scenario)
    bus = Bus({"odometry": run.parts["odometry"], "odometer": part})
    for step in range(1, 101):
        bus.advance(step * 0.02)
        bus.publish(topics.WHEELS, WheelSample(bus.now, None, (10.0, 10.0)))
    assert part.outputs[0].last == pytest.approx(1.0, abs=0.02)
