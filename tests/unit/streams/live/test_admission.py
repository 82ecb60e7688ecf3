import datetime as dt
from contextlib import closing

import pytest

from domain import limits
from state.db.lookup import EventLookup
from state.db.store import Store
from streams.live.admission import Admission, LimitError, Sender
from streams.live.clock import Clock
from tests.support.events import at, booked, emergency, event, make_site
from tests.support.paths import ROOT

YEAR = dt.timedelta(days=365)


class Entrance:
    def __init__(self, store, clock):
        self.store, self.now = store, clock.now(at("09:00"))
        lookup = EventLookup(store.engine, "general")
        self.admission = Admission(make_site, lookup, clock, lambda: self.now)

    def refused(self, *events):
        """The places of those over a limit. If there are none, all are stored."""
        try:
            self.store.append("general", self.admission.admit(events, Sender(address="::1")))
        except LimitError as error:
            return [breach.item for breach in error.breaches]
        return []


@pytest.fixture
def store(tmp_path):
    with closing(Store.in_folder(tmp_path)) as opened:
        yield opened


@pytest.mark.parametrize("clock", Clock)
@pytest.mark.parametrize("case", ["A", "UNKNOWN"])
@pytest.mark.parametrize("wrong", [-2 * YEAR, YEAR])
def test_a_start_in_the_wrong_year_is_refused_while_a_day_is_booked(store, clock, case, wrong):
    way = Entrance(store, clock)
    assert way.refused(booked("A", way.now)) == []
    starts = (event("case.in_room", way.now + shift, case) for shift in (dt.timedelta(), wrong))
    assert way.refused(*starts) == [1]


@pytest.mark.parametrize("clock", Clock)
def test_a_past_day_can_be_sent_late_with_its_bookings(store, clock):
    way = Entrance(store, clock)
    then = way.now - YEAR
    assert way.refused(booked("A", way.now), booked("B", then)) == []
    assert way.refused(event("case.in_room", then, "B")) == []
    assert way.refused(event("case.in_room", then, "C"), booked("C", then)) == []


def test_an_event_clock_jumps_years_ahead_by_a_booking_or_a_tick(store):
    way = Entrance(store, Clock.EVENTS)
    assert way.refused(booked("A")) == []
    assert way.refused(booked("B", way.now + 9 * YEAR)) == []
    assert way.refused(event("case.in_room", way.now + 9 * YEAR, "UNKNOWN")) == []
    assert way.refused(event("clock.ticked", way.now + 20 * YEAR)) == []
    assert way.refused(event("case.in_room", way.now + 20 * YEAR, "UNKNOWN")) == []
    assert [entry.event.statedtime for entry in store.read("general", 0, 9)] == [None] * 5


def test_a_refused_tick_opens_no_far_date(store):
    way = Entrance(store, Clock.EVENTS)
    assert way.refused(booked("A")) == []
    start = event("case.in_room", way.now + YEAR, "A")
    astray = event("case.in_room", way.now + 5 * YEAR, "A")
    assert way.refused(event("clock.ticked", way.now + YEAR), astray) == [1]
    assert way.refused(start) == [0]


@pytest.mark.parametrize("made", [at("07:00"), at("16:00", -1)])
def test_a_far_start_is_refused_with_or_just_after_a_sites_first_bookings(store, made):
    way = Entrance(store, Clock.EVENTS)
    way.now = None
    first = booked("A", made, date="2027-03-02")
    start = event("case.in_room", at("08:00") + YEAR, "A")
    assert way.refused(first, start) == [1]
    assert way.refused(first) == []
    assert way.refused(start) == [0]


def test_only_a_tick_or_a_later_days_booking_takes_an_event_clock_far(store):
    way = Entrance(store, Clock.EVENTS)
    assert way.refused(booked("A")) == []
    far = way.now + YEAR
    wrong = (
        booked("B", far, date="2027-03-02"),
        event("case.cancelled", far, "A"),
        event("room.ready", far, room="OR1"),
    )
    assert [way.refused(one) for one in wrong] == [[0]] * 3
    assert way.refused(event("room.ready", at("08:00", 28), room="OR1")) == []
    assert way.refused(event("room.ready", way.now - YEAR, room="OR1")) == []


@pytest.mark.parametrize("size", [1, 4, 99])
def test_a_log_with_months_between_its_days_replays_ahead_of_its_plan(store, size):
    way, log = Entrance(store, Clock.EVENTS), []
    way.now = None
    for days in (0, 1, 90, 400):
        log += [
            booked(f"C{days}", at("07:00", days - 20), date=str(at("07:00", days).date())),
            event("room.ready", at("07:00", days - 10), room="OR1"),
            event("case.in_room", at("08:00", days), f"C{days}"),
        ]
    assert not any(way.refused(*log[n : n + size]) for n in range(0, len(log), size))


def test_an_emergency_from_a_wrong_clock_arrives_now(store):
    way = Entrance(store, Clock.WALL)
    assert way.refused(emergency("E", way.now + YEAR)) == []
    (entry,) = store.read("general", 0, 9)
    assert way.now <= entry.event.time <= dt.datetime.now(dt.UTC)
    assert entry.event.statedtime == way.now + YEAR


def test_an_escalation_from_a_wrong_clock_is_taken_unlike_other_amendments(store):
    way = Entrance(store, Clock.WALL)
    assert way.refused(event("case.amended", way.now + YEAR, "A", urgency="urgent")) == []
    assert way.refused(event("case.amended", way.now + YEAR, "A", urgency="elective")) != []


def test_a_full_day_takes_no_new_elective_but_takes_all_else(database_url, monkeypatch):
    store = Store.open(database_url)
    monkeypatch.setattr(limits, "CASES_A_DAY", 3)
    local = dt.datetime(2027, 3, 2, 23, 59)
    store.append("general", [booked("A", at("06:00", -9), date="2027-03-02"), booked("B", local)])
    way = Entrance(store, Clock.EVENTS)
    assert way.refused(booked("C"), booked("D")) == [1]
    assert way.refused(booked("C")) == []
    assert way.refused(booked("D")) == [0]
    assert way.refused(booked("A", duration_min=90), booked("D", date="2027-03-03")) == []
    assert way.refused(emergency("E", "09:00"), booked("F", urgency="urgent")) == []
    assert way.refused(*(event("case.cancelled", "09:00", case) for case in "ABC")) == []
    assert way.refused(booked("G")) == []
    store.close()


def test_the_manual_states_each_limit_as_it_is():
    page = " ".join((ROOT / "docs" / "limits.md").read_text(encoding="utf-8").split())
    for name in filter(str.isupper, vars(limits).keys() - {"MB"}):
        value = getattr(limits, name)
        if isinstance(value, dt.timedelta):
            value = value.days or value.seconds // 3600 or value.seconds // 60
        assert f" {value:,} " in page, name
