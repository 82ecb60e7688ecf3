"""The learned model of how long cases take, as a ratio to their bookings or in minutes."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Final, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from domain.caching import memoize
from domain.case import Case
from domain.values import Date, Id, Minutes, Model, Text

USUAL_SPREAD = 0.35
"""The standard deviation of log duration within a procedure, in a public extract of NHS cases."""
LARGEST_RATIO = 10.0
"""No case is believed to take more than this many times its booking, or less than its inverse."""
FORMAT: Final = 1
_BOOKING_SPREAD = 0.3
"""How far a booking is taken to stray from the median length, if no booking has been seen."""
_UNUSUAL_BOOKING = 2.5
"""A booking of over this many times its procedure's length is for an unusual case."""
_ENOUGH_BOOKED_CASES = 20


@lru_cache(4096)
def name_key(name: str | None) -> str:
    """Return a procedure's or service's name with its capitals and spacing normalised."""
    return " ".join(name.casefold().split()) if name else ""


Name = Annotated[Text, AfterValidator(name_key)]
Spread = Annotated[float, Field(gt=0, le=5)]
Length = Annotated[float, Field(ge=1)]
Tally = Annotated[int, Field(ge=0, le=10**9)]


class Estimate(Model):
    """A log-normal distribution of a case's time in the room, over its booked time."""

    ratio: float = 1.0
    """The median."""
    spread: float = USUAL_SPREAD
    """The standard deviation of its logarithm."""


class Forecast(NamedTuple):
    """A log-normal distribution of a case's time in the room."""

    median_min: float
    spread: float


class Effect(Model):
    """One term of log(actual / booked)."""

    value: Annotated[float, Field(ge=-10, le=10)]
    doubt: Spread
    """The standard deviation of what the value could really be."""


class Factor(Model):
    """The effects of one kind of thing, such as surgeons."""

    spread: Spread
    """How much they differ, which is the doubt about one that has never been seen."""
    effects: dict[Text, Effect]


class Procedure(Model):
    """What has been learned about one procedure's time against its bookings."""

    cases: Tally
    effect: Effect
    spread: Spread
    """Between one case and the next, with everything else the same."""
    usual_booked_min: Length
    shortest_booked_min: Length
    longest_booked_min: Length
    pull: Effect
    """Added to the pull that all named procedures share."""
    surgeons: dict[Id, Effect]
    """Added to each surgeon's effect, for this procedure alone."""

    @model_validator(mode="after")
    def _bookings_in_order(self) -> Self:
        if not self.shortest_booked_min <= self.usual_booked_min <= self.longest_booked_min:
            raise ValueError("usual_booked_min must lie between the shortest and the longest")
        return self

    def log_ratio_to_usual(self, booked_min: float) -> float:
        """Return log(booking / usual booking), with the booking clipped to the range seen."""
        within = min(max(booked_min, self.shortest_booked_min), self.longest_booked_min)
        return math.log(within / self.usual_booked_min)


class ProcedureLength(Model):
    """What has been learned about one procedure's time in minutes."""

    cases: Tally
    elective_min: Length
    """The median, as is `emergency_min`."""
    emergency_min: Length
    doubt: Spread
    """The standard deviation of what the logarithms of those medians could really be."""
    spread: Spread
    surgeons: dict[Id, Effect]
    """Added to each surgeon's effect, for this procedure alone."""


class Lengths(Model):
    """Minutes in the room by procedure, which need no booking."""

    median_min: Length
    """For a procedure that has not been seen, as are `spread` and `services`."""
    spread: Spread
    services: dict[Name, Length]
    surgeons: dict[Id, Effect]
    procedures: dict[Name, ProcedureLength]

    def predict(
        self, procedure: str | None, service: str | None, surgeon: str | None, *, emergency: bool
    ) -> Forecast:
        known = self.procedures.get(name_key(procedure))
        if known is None:
            return Forecast(self.services.get(name_key(service), self.median_min), self.spread)
        effects = [own[surgeon] for own in (self.surgeons, known.surgeons) if surgeon in own]
        median = known.emergency_min if emergency else known.elective_min
        return Forecast(
            median * math.exp(sum(effect.value for effect in effects)),
            math.hypot(known.spread, known.doubt, *(effect.doubt for effect in effects)),
        )


class RoomTimes(Model):
    """What has been learned of the time around cases. Each figure is a median."""

    cleanup_min: Minutes | None = None
    """After a case that has no clean-up time of its own. None if too few were seen."""
    cleanup_by_service: dict[Name, Minutes] = {}
    first_start_late_min: Minutes = 0
    """How long after its booked time a room's first patient goes in."""
    first_start_late_by_room: dict[Id, Minutes] = {}


class Durations(Model):
    """What has been learned from finished cases. It is also the file that `learn` writes."""

    format: Literal[1] = FORMAT
    cases: Tally
    dates: tuple[Date, ...] = ()
    """Those of its cases, which a service that goes on learning must not count again."""
    overall: Effect
    spread: Spread
    """Between cases of one procedure, pooled over the procedures."""
    pull: Effect
    """How far a booking is drawn to its procedure's usual one: 1 if bookings vary at random."""
    services: Factor
    surgeons: Factor
    procedure_spread: Spread
    """How much procedures' effects differ."""
    pairing_spread: Spread
    """How much one surgeon's effect differs between procedures."""
    procedures: dict[Name, Procedure]
    """Cases that name no procedure are learned together, under the empty name."""
    lengths: Lengths | None = Field(default=None, exclude_if=lambda lengths: lengths is None)
    """Learned only from a log in which some cases have no booked length."""

    room_times: RoomTimes | None = Field(default=None, exclude_if=lambda times: times is None)
    """Learned only from a log that has rooms and times of day."""

    def estimate(self, case: Case, surgeon: str | None) -> Estimate:
        question = case.procedure, case.service, surgeon, booked_min(case, surgeon)
        known, key = self._estimates(), (question, case.is_emergency)
        if (estimate := known.get(key)) is None:
            estimate = known[key] = self.predict(*question, emergency=case.is_emergency)
        return estimate

    @memoize()
    def _estimates(self) -> dict[object, Estimate]:
        """Return those made so far. Each re-plan asks for every case's many times."""
        return {}

    def predict(
        self,
        procedure: str | None,
        service: str | None,
        surgeon: str | None,
        booked: float,
        *,
        emergency: bool = False,
    ) -> Estimate:
        """Estimate a case's time. What has not been seen keeps the median and widens the spread."""
        name, service = name_key(procedure), name_key(service)
        known = self.procedures.get(name)
        if name and self.lengths and (length := self.lengths.procedures.get(name)):
            booked_cases = known.cases if known else 0
            if booked_cases < min(length.cases / 2, _ENOUGH_BOOKED_CASES):
                forecast = self.lengths.predict(name, service, surgeon, emergency=emergency)
                return _weighed_with_booking(forecast, length.doubt, booked)
        terms = [(self.overall, 0.0), (known.effect if known else None, self.procedure_spread)]
        if service:
            terms.append((self.services.effects.get(service), self.services.spread))
        if surgeon:
            terms.append((self.surgeons.effects.get(surgeon), self.surgeons.spread))
            terms.append((known.surgeons.get(surgeon) if known else None, self.pairing_spread))
        mean = sum(effect.value for effect, _ in terms if effect)
        variance = sum((effect.doubt if effect else unseen) ** 2 for effect, unseen in terms)
        variance += (known.spread if known else self.spread) ** 2
        if known:
            pull = min(max(known.pull.value + (self.pull.value if name else 0), 0), 1)
            # The usual booking is a mean of few at first, and this booking is one more.
            mean -= pull * known.cases / (known.cases + 1) * known.log_ratio_to_usual(booked)
        return Estimate(ratio=_believable_ratio(mean), spread=max(math.sqrt(variance), 0.01))

    def about(self, cases: Iterable[Case]) -> Self:
        """Return a copy with only these cases' procedures, which is small to send to the solver."""
        return self._only(sorted({name_key(case.procedure) for case in cases}))

    @memoize()
    def _only(self, names: list[str]) -> Self:
        lengths = self.lengths
        if lengths:
            own = {name: lengths.procedures[name] for name in names if name in lengths.procedures}
            lengths = lengths.model_copy(update={"procedures": own})
        procedures = {name: self.procedures[name] for name in names if name in self.procedures}
        return self.model_copy(update={"procedures": procedures, "lengths": lengths})


def _weighed_with_booking(forecast: Forecast, doubt: float, booked: float) -> Estimate:
    """Move from the booking to a length that was learned in minutes, as far as that is certain."""
    gap = max(math.log(forecast.median_min / booked), -math.log(_UNUSUAL_BOOKING))
    trust = _BOOKING_SPREAD**2 / (_BOOKING_SPREAD**2 + doubt**2)
    return Estimate(ratio=_believable_ratio(trust * gap), spread=forecast.spread)


def _believable_ratio(log_ratio: float) -> float:
    return min(max(math.exp(log_ratio), 1 / LARGEST_RATIO), LARGEST_RATIO)


def booked_min(case: Case, surgeon: str | None) -> int:
    """Return the time in the room that the booking gives this surgeon."""
    return case.prep_min + case.surgery_length(surgeon) + case.wake_min
