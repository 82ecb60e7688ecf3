"""What would make a day too large to plan is refused on the way in, with its cause."""

import contextlib

import pytest

from domain import limits
from domain.errors import InputError
from domain.events import parse_event
from state.db.lookup import EventLookup
from state.db.store import Store
from streams.feeds.files.sites.site_file import parse_site
from streams.live.admission import Admission, LimitError
from streams.live.clock import Clock
from tests.support.feed import DATE, SITE, booking, event, site_of


@pytest.fixture
def refused(database_url):
    """Sends a batch, and gives the faults by place. If there are none, the batch is stored."""

    def send(*batch):
        events = [parse_event(raw) for raw in batch]
        try:
            store.append("general", admission.admit(events))
        except LimitError as error:
            return {breach.item: str(breach.fault) for breach in error.breaches}
        return {}

    with contextlib.closing(Store.open(database_url)) as store:
        site, lookup = site_of(SITE), EventLookup(store.engine, "general")
        admission = Admission(lambda: site, lookup, Clock.EVENTS, lambda: None)
        yield send


def emergency(case, urgency="urgent"):
    return event("emergency.arrived", "07:00", case, urgency=urgency)


def session(name, room, date=DATE):
    return event(
        "session.booked", "07:00", id=name, room=room, date=date, start="08:00", end="09:00"
    )


def test_a_list_whose_every_item_must_be_planned_is_limited(refused):
    moves = [{"case": "A", "room": "OR1", "start": "09:00"}] * 2001

    assert refused(booking("A", "OR1", "08:00", 30, equipment=["tray"] * 100)) == {}
    assert refused(
        booking("A", "OR1", "08:00", 30, equipment=["tray"] * 101),
        booking("B", "OR1", "08:00", 30, co_surgeons=["S"] * 1000),
        event("cases.moved", "07:00", moves=moves),
    ) == {
        0: "data.equipment: has 101 items, and the most is 100",
        1: "data.co_surgeons: has 1,000 items, and the most is 100",
        2: "data.moves: has 2,001 items, and the most is 2,000",
    }


def test_only_waiting_emergencies_count_and_a_lone_immediate_one_still_gets_in(
    refused, monkeypatch
):
    monkeypatch.setattr(limits, "WAITING_EMERGENCIES", 2)

    assert refused(booking("A", "OR1", "08:00", 30), emergency("E1"), emergency("E2")) == {}
    assert "2 emergencies waiting" in refused(emergency("E3"))[0]
    assert refused(emergency("E2", "expedited")) == {}
    assert refused(emergency("Past"), event("case.in_room", "07:00", "Past")) == {}
    assert refused(event("case.in_room", "07:00", "E1")) == refused(emergency("E3")) == {}
    assert refused(emergency("E4", "immediate")) == {}


def amendment(case, **changes):
    return event("case.amended", "07:05", case, **changes)


def retraction(raw):
    return event("event.retracted", "07:10") | {"data": {"id": raw["id"]}}


def test_an_amendment_counts_when_it_makes_or_unmakes_a_waiting_emergency(refused, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_EMERGENCIES", 2)
    tomorrow = event("emergency.arrived", "07:00", "T", urgency="urgent", date="2027-03-03")
    assert refused(tomorrow, *(booking(case, "OR1", "08:00", 30) for case in "ABC")) == {}

    assert list(refused(*(amendment(case, urgency="urgent") for case in "ABC"))) == [2]
    assert refused(*(amendment(case, urgency="urgent") for case in "AB")) == {}
    for one_more in (amendment("C", urgency="urgent"), amendment("T", date=DATE), emergency("E")):
        assert "over 2 emergencies waiting" in refused(one_more)[0]
    assert refused(amendment("D", urgency="urgent")) == {}
    assert list(refused(booking("D", "OR2", "08:00", 30, time="07:06"))) == [0]
    assert refused(amendment("A", urgency="expedited"), amendment("C", priority=2)) == {}
    assert refused(amendment("A", urgency=None), amendment("C", urgency="urgent")) == {}


def test_a_retraction_counts_when_it_brings_back_or_takes_away_an_emergency(refused, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_EMERGENCIES", 2)
    second, cancellation = emergency("E2"), event("case.cancelled", "07:01", "E1")
    assert refused(emergency("E1"), second, cancellation, emergency("E3")) == {}

    assert list(refused(retraction(cancellation))) == [0]
    assert refused(undoing := retraction(second)) == refused(retraction(cancellation)) == {}
    assert list(refused(retraction(undoing))) == [0]


def test_one_senders_flood_does_not_shut_out_anothers_escalation(refused, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_EMERGENCIES", 10)
    assert refused(*(booking(f"C{n}", "OR1", "08:00", 30) for n in range(23))) == {}

    flood = [refused(amendment(f"C{n}", urgency="immediate")) for n in range(21)]

    assert [bool(faults) for faults in flood] == [False] * 20 + [True]
    assert refused(amendment("C21", urgency="expedited") | {"source": "board"}) == {}


def test_a_case_that_is_amended_to_a_date_counts_as_booked_for_it(refused, monkeypatch):
    monkeypatch.setattr(limits, "CASES_A_DAY", 2)
    later = [booking(case, "OR1", "08:00", 30, date="2027-03-03") for case in "BC"]
    assert refused(booking("A", "OR1", "08:00", 30), *later) == {}

    assert refused(amendment("B", date=DATE)) == {}
    assert "has 2 cases" in refused(amendment("C", date=DATE))[0]
    assert refused(amendment("C", date=DATE, urgency="urgent")) == {}


def test_starts_of_cases_that_were_never_booked_are_limited(refused, monkeypatch):
    monkeypatch.setattr(limits, "CASES_A_DAY", 2)

    assert refused(*(event("case.in_room", "08:00", case) for case in ("U1", "U2"))) == {}
    assert "2 cases with no booking" in refused(event("case.in_room", "08:00", "U3"))[0]
    assert refused(event("case.out_of_room", "09:00", "U1")) == {}
    assert refused(booking("A", "OR1", "08:00", 30), event("case.in_room", "09:00", "A")) == {}


def test_sessions_are_limited_by_date_and_room(refused, monkeypatch):
    monkeypatch.setattr(limits, "SESSIONS_A_DAY", 3)
    monkeypatch.setattr(limits, "SESSIONS_A_ROOM_A_DAY", 2)

    assert refused(session("a", "OR1"), session("b", "OR1")) == {}
    assert "the most for one room" in refused(session("c", "OR1"))[0]
    assert (
        refused(session("c", "OR2"), session("a", "OR1"), session("d", "OR1", "2027-03-03")) == {}
    )
    assert "the most for one day" in refused(session("d", "OR2"))[0]


def test_outages_are_limited_but_one_that_is_sent_again_is_not_refused(refused, monkeypatch):
    monkeypatch.setattr(limits, "OUTAGES_A_DAY", 1)
    data = {"data": {"kind": "room", "id": "OR1"}}
    first, second = (event("resource.unavailable", "07:00") | data for _ in range(2))

    assert refused(first) == refused(first) == {}
    assert "1 reports of outages" in refused(second)[0]


def timetable(rooms, each):
    return "".join(
        f'[[rooms]]\nid = "R{room}"\n'
        + "".join(
            f'[[sessions]]\nroom = "R{room}"\nstart = "08:{at:02}"\nend = "08:{at + 1:02}"\n'
            for at in range(each)
        )
        for room in range(rooms)
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (SITE + timetable(999, 0), "rooms: the file has 1,001, and the most is 1,000"),
        (SITE + timetable(1, 101), 'sessions: "R0" has 101, and the most is 100'),
        (SITE + timetable(21, 50), "has 1,050, and the most is 1,000"),
        (SITE + "ward = 5001", "beds.ward: it has 5,001, and the most is 5,000"),
    ],
    ids=["rooms", "a room's sessions", "a day's sessions", "beds"],
)
def test_a_site_file_that_is_too_large_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        parse_site(text.encode(), "site.toml")
