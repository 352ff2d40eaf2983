"""Simulation without ROS: steps the parts and the plant together, as fast as they will go."""

import math
from collections.abc import Callable

from ugv.config.scenario import Scenario
from ugv.core.geometry import Floats
from ugv.core.mission_state import Mode
from ugv.core.outcomes import UNFINISHED, Outcome, Result, gravest
from ugv.core.status import progress_words
from ugv.mission.navigator import Navigator
from ugv.planning.coverage_report import CoverageReport
from ugv.run.bus import PROGRESS_PERIOD, Bus
from ugv.run.parts import build_parts
from ugv.run.trace import Trace
from ugv.sim.hardware import SimulatedHardware
from ugv.sim.plant import PERIOD, Plant

ENDLESS_RUN = 120.0  # s for which a mode with no end of its own is run
STOPPING_TIME = 1.0  # s that the robot gets to come to rest once its job has ended
NOT_FINAL = {Result.TOUCHED, Result.STILL_LOST}  # these fail the run, but do not end its job
ENDS_AT_ONCE = {Result.WHEEL_FAULT, Result.LOST}


class Lockstep:
    """One simulated run. The same scenario and seed always give the same run."""

    def __init__(self, scenario: Scenario, plant: Plant | None = None) -> None:
        self.scenario = scenario
        self.parts = build_parts(scenario)
        (self._hardware,) = (p for p in self.parts.values() if isinstance(p, SimulatedHardware))
        self.plant = self._hardware.plant = plant or self._hardware.plant
        self.record = Trace(scenario, self.plant)
        self.bus = Bus({**self.parts, "trace": self.record})
        self._advance(0.0)

    @property
    def planned_duration(self) -> float:
        """The seconds to run for; infinite for a job that ends by itself."""
        scenario = self.scenario
        if scenario.options.duration:
            return scenario.options.duration
        if scenario.script is not None:
            return float(scenario.script.times[-1]) or ENDLESS_RUN
        return math.inf if self._has_end else ENDLESS_RUN

    @property
    def outcome(self) -> Outcome:
        """The worst of the parts' final outcomes, which set their exit statuses in a launch."""
        seconds = f"{self.plant.time:.1f} s"
        nothing_to_say = UNFINISHED if self._has_end else Outcome(Result.RAN, seconds)
        outcome = gravest(self._final_outcomes() or [nothing_to_say])
        return outcome._replace(detail=f" after {seconds}") if outcome == UNFINISHED else outcome

    @property
    def trace(self) -> dict[str, Floats]:
        """The trace of every step so far, by column."""
        return self.record.columns()

    @property
    def report(self) -> CoverageReport | None:
        """The report of the last coverage job, once that has ended."""
        navigator = self.parts.get("navigator")
        task = navigator.covering.task if isinstance(navigator, Navigator) else None
        return task.report if task else None

    def progress(self) -> str:
        navigator = self.parts.get("navigator")
        return progress_words(dict(navigator.status(self.bus.now).values)) if navigator else ""

    def step(self) -> None:
        self._advance(self.bus.now + PERIOD)

    def run(self, on_progress: Callable[[float], None] | None = None) -> "Lockstep":
        """Run to the end, calling `on_progress` with the time every simulated second."""
        end = self.planned_duration
        reported = 0.0
        while self.plant.time < end - PERIOD / 2:
            self.step()
            if self.is_over:
                end = min(end, self.plant.time + STOPPING_TIME)
            if on_progress and self.plant.time >= reported + PROGRESS_PERIOD:
                reported = self.plant.time
                on_progress(reported)
        return self

    def stop(self) -> None:
        """Tell the robot's parts that the run is over, as the end of a launch does."""
        for part in self.parts.values():
            if part is not self._hardware:
                part.stop(self.bus.now)

    @property
    def _has_end(self) -> bool:
        return self.scenario.mode not in (Mode.MANUAL, Mode.EXPLORE)

    def _final_outcomes(self) -> list[Outcome]:
        return [outcome for part in self.parts.values() if (outcome := part.final_outcome())]

    @property
    def is_over(self) -> bool:
        """Whether the current job has ended, in whatever way."""
        results = {outcome.result for outcome in self._final_outcomes()} - NOT_FINAL
        return bool(results & ENDS_AT_ONCE) or (bool(results) and Result.UNFINISHED not in results)

    def _advance(self, now: float) -> None:
        self.bus.advance(now)
        assert self._hardware.readings
        self.record.add_row(self._hardware.readings)
