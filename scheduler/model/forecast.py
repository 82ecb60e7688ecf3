"""How long a running case will take, given how long it has taken so far."""

import math
from statistics import NormalDist

from domain.durations import USUAL_SPREAD

_NORMAL = NormalDist()
# Beyond this many deviations the tail's probability is too small to invert accurately.
_FAR_TAIL = 5.0
# A start with a wrong date, or whose end was never reported, must not hold its room for weeks.
_LONGEST_REMAINDER_MIN = 120
_FIRST_ALLOWANCE_MIN = 10


def expected_length(
    planned: float, elapsed: float, step: int, spread: float = USUAL_SPREAD
) -> float:
    """The median of a log-normal duration that has already lasted `elapsed` minutes.

    It leaves the planned length in whole steps only, so that the day does not twitch each minute.
    """
    if elapsed <= 0:
        return planned
    deviations = math.log(elapsed / planned) / spread
    if deviations < _FAR_TAIL:
        still_running = 1 - _NORMAL.cdf(deviations)
        median = planned * math.exp(spread * _NORMAL.inv_cdf(1 - still_running / 2))
    else:
        median = elapsed * math.exp(spread * math.log(2) / _FAR_TAIL)
    median = min(median, elapsed + max(planned, _LONGEST_REMAINDER_MIN))
    steps = max((median - planned) // step, (elapsed - planned) // step + 1, 0)
    return planned + steps * step


def allowance_after_missed_end(overdue: float) -> int:
    """Return the most minutes to allow past an end that staff gave, `overdue` minutes after it.

    Staff who named an end are seldom far out, so it starts small and doubles when it is used up.
    """
    allowance = _FIRST_ALLOWANCE_MIN
    while allowance <= overdue:
        allowance *= 2
    return allowance
