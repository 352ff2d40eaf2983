"""A poor link between ugv and its base, as over Wi-Fi, for lockstep runs."""

import math

from ugv.core import topics

FEEDBACK = (topics.WHEELS, topics.BASE_JOINTS, topics.BASE_ODOM, topics.GYRO, topics.SCAN)
COMMANDS = (topics.DUTY, topics.base_command(stamped=False))


def hold_back(run, held_topics, *, delay=0.0, period=0.0):
    """Messages arrive `delay` seconds late, and in one burst every `period` seconds."""
    held, step = [], run.step
    takes_velocity = run.scenario.robot.board.takes_velocity

    def hold(topic):
        def keep(value):
            due = run.plant.time + delay
            held.append((math.ceil(due / period) * period if period else due, topic, value))

        run.bus.faults[topic.name] = keep

    def step_and_release():
        step()
        while held and held[0][0] <= run.plant.time + 1e-6:
            _, topic, value = held.pop(0)
            del run.bus.faults[topic.name]
            run.bus.publish(topic, value)
            hold(topic)

    for topic in held_topics:
        if not (takes_velocity and topic is topics.WHEELS):  # which is then ugv's own
            hold(topic)
    run.step = step_and_release
