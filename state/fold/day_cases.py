"""Decides which operations are in a day, under which ids, and which have left it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence

from domain.alert import Alert
from domain.day import BedStay, CaseState, Day
from domain.site import Site
from state.fold.case_day import CaseDay
from state.fold.case_index import CaseIndex
from state.fold.departures import done_on, not_done_on
from state.fold.derived_ids import derived_id
from state.fold.room_stays import RoomStay
from state.fold.unfinished_electives import last_close

_DAY = dt.timedelta(days=1)


class DayCases:
    """The cases of one day, given its sessions and all the room stays that reach into it."""

    def __init__(self, day: Day, case_index: CaseIndex, stays: Sequence[RoomStay]) -> None:
        self._site, self._stays = day.site, stays
        self._waiting: dict[str, CaseDay] = {}
        self._departures: dict[str, str] = {}
        self._find_leftovers(day, case_index)
        for name, since in case_index.emergencies.items():
            if since < day.date:
                self._waiting[name] = case_index.case_days[since][name]
        for name, case_day in case_index.case_days.get(day.date, {}).items():
            if case_day.waiting:
                self._waiting[name] = case_day
            elif case_day.departure:
                self._departures[name] = case_day.departure
        self._name_stays()

    def fill(self, day: Day, current: Sequence[RoomStay], beds: Iterable[BedStay]) -> Day:
        """Return the day with the waiting cases, the stays that are not past, and the beds."""
        listed: list[tuple[tuple[object, ...], CaseState, Sequence[Alert]]] = [
            (case_day.position, case_day.waiting, case_day.case_alerts)
            for case_day in self._waiting.values()
            if case_day.waiting
        ]
        listed += ((stay.operation.position, *_as_named(self._site, stay)) for stay in current)
        listed.sort(key=lambda entry: (entry[0], entry[1].id))
        departures = {stay.name: done_on(stay.date) for stay in self._stays} | self._departures
        for _, state, _ in listed:
            departures.pop(state.id, None)
        return day.model_copy(
            update={
                "cases": tuple(state for _, state, _ in listed),
                "departures": departures,
                "beds": self._named_beds(beds),
                "alerts": (*day.alerts, *(alert for _, _, alerts in listed for alert in alerts)),
            }
        )

    def _find_leftovers(self, day: Day, case_index: CaseIndex) -> None:
        """Keep yesterday's waiting electives until today's close, which may be after midnight."""
        for booked in (day.date - 2 * _DAY, day.date - _DAY):
            case_days = case_index.case_days.get(booked, {})
            leftovers = {
                name: case_day
                for name, case_day in case_days.items()
                if case_day.waiting and not case_day.waiting.case.is_emergency
            }
            if not leftovers:
                continue
            close = last_close(day, booked + _DAY)
            if booked + _DAY == day.date and day.now < close:
                self._waiting |= leftovers
            elif close >= self._site.at(day.date, 0):
                self._departures |= dict.fromkeys(leftovers, not_done_on(booked))

    def _name_stays(self) -> None:
        """Give each operation that a later one has followed a derived id."""
        by_id = defaultdict(list)
        for stay in self._stays:
            by_id[stay.name].append(stay)
        taken = {*by_id, *self._waiting}
        for name, stays in by_id.items():
            # One that began on the eve of its date has left that date's bookings, but is the same.
            is_gone = self._departures.get(name) not in (None, done_on(stays[-1].date))
            is_booked_again = name in self._waiting or is_gone
            for stay in reversed(stays if is_booked_again else stays[:-1]):
                number = stay.number
                while derived_id(name, number) in taken:
                    number += 1
                stay.name = derived_id(name, number)
                taken.add(stay.name)

    def _named_beds(self, beds: Iterable[BedStay]) -> tuple[BedStay, ...]:
        """Return the beds, with each recovery bed under its operation's id in the day."""
        last_out = {stay.operation.patient.id: stay.name for stay in self._stays if stay.left}
        return tuple(
            bed.model_copy(update={"case": last_out[bed.case]})
            if bed.unit == "recovery" and bed.case in last_out and last_out[bed.case] != bed.case
            else bed
            for bed in beds
        )


def _as_named(site: Site, stay: RoomStay) -> tuple[CaseState, Sequence[Alert]]:
    state, alerts, name = stay.state(site), stay.operation.alerts, stay.name
    if name == state.id:
        return state, alerts
    case = state.case.model_copy(update={"id": name})
    return state.model_copy(update={"case": case}), [
        alert.model_copy(update={"case": name, "message": alert.message.replace(state.id, name, 1)})
        for alert in alerts
    ]
