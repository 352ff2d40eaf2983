"""Makes a recorder's clock monotonic, for recordings during which the system time was set back."""

import math

STEP_BACK = 0.5  # s; less is only messages that were written slightly out of order


class ForwardClock:
    """Removes the backward steps from a sequence of recorded times."""

    def __init__(self) -> None:
        self.steps: list[float] = []  # s, the size of each step back
        self._shift = 0.0  # s, their sum
        self._latest = -math.inf
        self._suspected = 0.0  # s; one message that is behind may only have been written late

    def time(self, recorded: float) -> float:
        """The corrected time. Call for each message, in the order in which they were written."""
        back = self._latest - (recorded + self._shift)
        if back <= STEP_BACK:
            self._suspected = 0.0
        elif not self._suspected:
            self._suspected = back
        else:
            self.steps.append(self._suspected)
            self._shift += self._suspected
            self._suspected = 0.0
        self._latest = max(self._latest, recorded + self._shift)
        return self._latest

    @property
    def notices(self) -> list[str]:
        if not self.steps:
            return []
        words = (
            f"the recorder's clock steps back {len(self.steps)} time(s), by up to"
            f" {max(self.steps):.1f} s, so it was read in the order in which it was written"
        )
        return [words]
