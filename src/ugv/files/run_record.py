"""Reads the record of a run: where the robot went, and a timeline of what its nodes said."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ugv.core import decode, records, topics
from ugv.core.geometry import Floats, Points
from ugv.core.grid import GridMap
from ugv.core.mission_state import JobResult
from ugv.core.ports import Naming
from ugv.core.status import Level, Status
from ugv.files.recordings.storage import Storage
from ugv.files.recordings.topic_names import ends_with

LASTING = 2.0  # s for which a warning must stand to be in the timeline


class Event(NamedTuple):
    """A line of the timeline."""

    time: float  # s from the start
    node: str
    status: Status


class RunRecord(NamedTuple):
    """What `ugv show` presents of a run."""

    times: Floats  # s from the start, of each point of the trail
    trail: Points  # in the map; in odom, if the robot had no map
    grid: GridMap | None
    events: list[Event]
    result: JobResult | None  # None if the record ends before the job does


def read_run(file: Path) -> RunRecord:
    storage = Storage(file)
    shown = (topics.POSE, topics.ODOM, topics.MAP, topics.DIAGNOSTICS, topics.JOB_RESULT)
    names = {
        n: topic for topic in shown for n in storage.kinds if ends_with(n, [topic.name.lstrip("/")])
    }
    source = topics.POSE if topics.POSE in names.values() else topics.ODOM
    prefix = next(
        (name[1:].removesuffix("tool") for name in storage.kinds if ends_with(name, ["tool"])), ""
    )
    times, trail, reports, grid, result, start = [], [], [], None, None, None
    for name, now, message in storage.messages(names):
        start = now if start is None else start
        if (topic := names[name]) is source:
            times.append(now - start)
            trail.append(decode.point(message.pose.pose.position))
        elif topic is topics.MAP:
            grid = decode.grid(message)
        elif topic is topics.DIAGNOSTICS:
            statuses = decode.statuses(message, Naming([], prefix))
            reports += [Event(now - start, *each) for each in statuses.items()]
        elif topic is topics.JOB_RESULT:
            result = records.from_text(JobResult, message.data)
    return RunRecord(np.array(times), np.array(trail, complex), grid, _events(reports), result)


def _events(reports: list[Event]) -> list[Event]:
    """Every error, each warning that lasts, and each new stage of the navigator's job."""
    events: list[Event] = []
    current: dict[str, Event] = {}  # by node: its status, and since when it has had that
    listed: dict[str, Event] = {}
    for report in reports:
        node, (message, level, _) = report.node, report.status
        if node not in current or current[node].status.message != message:
            current[node] = report
        has_lasted = report.time - current[node].time >= LASTING
        is_stage = node == "navigator" and level is Level.OK
        is_listed = node in listed and listed[node].status.message == message
        is_again = not is_stage and is_listed and listed[node] is not current[node]
        is_worth = level is Level.ERROR or is_stage or (level is Level.WARN and has_lasted)
        if is_worth and (is_again or not is_listed):
            listed[node] = current[node]
            events.append(current[node])
    return sorted(events, key=lambda event: event.time)
