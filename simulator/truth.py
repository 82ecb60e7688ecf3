"""What will really happen on a day. The hospital knows it; whoever plans the day does not.

It is all drawn before the day starts, so that any two policies can be given the very same day.
"""

import datetime as dt
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from domain.case import Case
from domain.day import CaseState, Day
from domain.sessions import Session
from domain.site import Site
from domain.values import BedUnit, minutes
from simulator.catalogue import EMERGENCY_PROCEDURES
from simulator.generate import case_of

# Actual over planned minutes, by percentile, for 2,261 cases in the public log of a Dutch
# cardiothoracic centre. The two ends are extrapolated.
_PERCENTILES = (0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99, 100)
_RATIOS = (0.45, 0.5, 0.69, 0.79, 0.89, 0.96, 1.02, 1.08, 1.15, 1.22, 1.32, 1.53, 1.75, 2.37, 2.6)
# These are plausible, not measured. A spread or a bias is a standard deviation on the log scale.
_PROCEDURE_BIAS, _SURGEON_BIAS = 0.12, 0.08
_UNEXPLAINED = 0.85
"""The share of a duration's log error that is left to chance, which keeps the whole spread."""
_CLEANUP_RATIO, _SERVICE_BIAS, _CLEANUP_SPREAD = 1.1, 0.15, 0.3
_LATE_START_MIN, _ROOM_BIAS, _LATE_START_SPREAD = 12, 0.4, 0.7
_URGENCY_WEIGHTS = (0.15, 0.5, 0.35)
_ROOMS_PER_ON_CALL_SURGEON = 4
_CANCELLATION_REASONS = ("Patient unwell", "Patient did not attend", "Patient not fasted")


@dataclass(frozen=True)
class Rates:
    """How often the unplanned things happen."""

    emergencies_per_room: float = 3 / 8
    cancelled_share: float = 0.03
    blocked_share: float = 0.1
    """The share of patients who stay on in recovery for want of somewhere to go."""


@dataclass(frozen=True)
class Arrival:
    """An emergency and when it arrives."""

    at: dt.datetime
    case: Case


@dataclass(frozen=True)
class Cancellation:
    """A cancellation, which has no effect if the patient is in a room by then."""

    at: dt.datetime
    case: str
    reason: str


@dataclass(frozen=True)
class ExternalPatient:
    """A patient from elsewhere in the hospital, who takes the first bed that is free."""

    at: dt.datetime
    unit: BedUnit
    stay_min: int


@dataclass(frozen=True)
class GroundTruth:
    """A day's bookings, and everything unplanned that will happen to them."""

    date: dt.date
    bookings: tuple[Case, ...]
    emergencies: tuple[Arrival, ...] = ()
    cancellations: tuple[Cancellation, ...] = ()
    external_patients: tuple[ExternalPatient, ...] = ()
    ratios: Mapping[str, float] = field(default_factory=dict)
    """Actual over booked time in the room, by case. Default: 1."""
    blocked_min: Mapping[str, int] = field(default_factory=dict)
    """Minutes in recovery beyond the booked ones, by case."""
    forewarned: frozenset[str] = frozenset()
    """Cases whose team reports the true end when the booked surgery time is up."""
    sessions: tuple[Session, ...] = ()
    """The sessions that are booked with the list, besides the site's timetable."""

    cleanup_ratios: Mapping[str, float] = field(default_factory=dict)
    """Actual over booked clean-up, by case. Default: 1."""
    late_start_min: Mapping[str, int] = field(default_factory=dict)
    """By room, how long after it opens its team can take the first elective."""
    must_send_for: bool = False
    """Whether an elective takes the site's `send_for_min` to come from the ward."""

    def as_booked(self, site: Site) -> Day:
        """Returns the day before it starts, with each booking in its session."""
        dated = (case.model_copy(update={"date": self.date}) for case in self.bookings)
        return Day.ahead(site, self.date, dated, sessions=self.sessions)

    def with_true_lengths(self, case: Case) -> Case:
        """Returns the case with its true lengths in place of the booked ones."""
        ratio = self.ratios.get(case.id, 1.0)
        prep, wake = round(case.prep_min * ratio), round(case.wake_min * ratio)

        def surgery(surgeon: str | None) -> int:
            return max(1, round(case.surgery_length(surgeon) * ratio))

        lengths = {
            "prep_min": prep,
            "wake_min": wake,
            "surgery_min": {surgeon: surgery(surgeon) for surgeon in case.surgery_min},
            "duration_min": case.duration_min and prep + surgery(None) + wake,
        }
        return case.model_copy(update=lengths)


def draw_truth(
    site: Site,
    date: dt.date,
    cases: Iterable[Case],
    seed: int,
    rates: Rates | None = None,
    first_emergency: int = 1,
    sessions: Sequence[Session] = (),
) -> GroundTruth:
    """Draws one way in which the list could turn out. Each case's id seeds its own draws."""
    rates = rates or Rates()
    listed = Day.ahead(site, date, cases, sessions=sessions).cases
    electives = [state for state in listed if state.arrived is None]
    emergencies = [Arrival(state.arrived, state.case) for state in listed if state.arrived]
    emergencies += _emergencies(site, date, listed, seed, rates, first_emergency)
    ids = [state.id for state in electives] + [arrival.case.id for arrival in emergencies]
    return GroundTruth(
        date=date,
        sessions=tuple(sessions),
        bookings=tuple(state.case for state in electives),
        emergencies=tuple(emergencies),
        cancellations=tuple(_cancellations(site, date, electives, seed, rates)),
        ratios={id: duration_ratio(_random_for(seed, "duration", id).random()) for id in ids},
        blocked_min={
            id: rng.randint(30, 120)
            for id in ids
            if (rng := _random_for(seed, "recovery", id)).random() < rates.blocked_share
        },
    )


def with_everyday_delays(site: Site, truth: GroundTruth, seed: int) -> GroundTruth:
    """Returns the day with late first starts, varying clean-ups and patients to send for.

    Part of each duration's error becomes a bias of its procedure and its surgeon. Biases depend on
    names alone, so they are the same every day and can be learned.
    """
    cases = (*truth.bookings, *(arrival.case for arrival in truth.emergencies))
    usual = duration_ratio(0.5)

    def factor(spread: float, *about: str | None, seed: int = 0) -> float:
        return _random_for(seed, *map(str, about)).lognormvariate(0, spread)

    return replace(
        truth,
        ratios={
            case.id: usual
            * (truth.ratios[case.id] / usual) ** _UNEXPLAINED
            * factor(_PROCEDURE_BIAS, "procedure", case.procedure)
            * factor(_SURGEON_BIAS, "surgeon", case.surgeon)
            for case in cases
        },
        cleanup_ratios={
            case.id: _CLEANUP_RATIO
            * factor(_SERVICE_BIAS, "service", case.service)
            * factor(_CLEANUP_SPREAD, "clean-up", case.id, seed=seed)
            for case in cases
        },
        late_start_min={
            room.id: round(
                _LATE_START_MIN
                * factor(_ROOM_BIAS, "room", room.id)
                * factor(_LATE_START_SPREAD, "late start", room.id, seed=seed)
            )
            for room in site.rooms
        },
        must_send_for=True,
    )


def duration_ratio(quantile: float) -> float:
    """Returns actual over booked time at that quantile, which is from 0 to 1."""
    return float(np.interp(quantile * 100, _PERCENTILES, _RATIOS))


def _random_for(seed: int, *about: str) -> random.Random:
    return random.Random("/".join((str(seed), *about)))


def _cancellations(
    site: Site, date: dt.date, electives: Iterable[CaseState], seed: int, rates: Rates
) -> Iterator[Cancellation]:
    for state in electives:
        rng = _random_for(seed, "cancellation", state.id)
        if rng.random() < rates.cancelled_share:
            due = state.booked_start or site.at(date, site.day.open)
            at = due - minutes(rng.randint(15, 120))
            yield Cancellation(at, state.id, rng.choice(_CANCELLATION_REASONS))


def _emergencies(
    site: Site, date: dt.date, listed: Sequence[CaseState], seed: int, rates: Rates, number: int
) -> Iterator[Arrival]:
    rng = _random_for(seed, "emergencies")
    count = math.floor(rates.emergencies_per_room * len(site.rooms) + rng.random())
    on_call = math.ceil(len(site.rooms) / _ROOMS_PER_ON_CALL_SURGEON)
    classes = site.urgency_classes
    taken = {state.id for state in listed}
    times = sorted(round(rng.uniform(site.day.open, site.day.close)) for _ in range(count))
    for index, minute in enumerate(times):
        while f"E{number}" in taken:
            number += 1
        taken.add(f"E{number}")
        [rank] = rng.choices(range(len(_URGENCY_WEIGHTS)), _URGENCY_WEIGHTS)
        procedure = rng.choice(EMERGENCY_PROCEDURES[rank])
        case = case_of(
            site,
            procedure,
            procedure.duration_min,
            id=f"E{number}",
            urgency=classes[min(rank, len(classes) - 1)],
            surgeon=f"CALL-{index % on_call + 1}",
            # As free to move as one of the site's own cases is.
            rooms=rng.choice(listed).case.rooms if listed else (),
        )
        yield Arrival(site.at(date, minute), case)
