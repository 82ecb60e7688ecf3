"""The ids under which a list's rows are booked, when it is sent again or beside another day's."""

import datetime as dt

import pytest

from domain.events import CaseBooked, SessionBooked
from streams.feeds.files.lists.bookings import TargetSite, list_events
from streams.feeds.files.lists.existing_bookings import ExistingBookings
from tests.support.lists import LISTS, read_list

NOW = dt.datetime(2027, 4, 13, 7, tzinfo=dt.UTC)
ROOMS = ["T1", "T2", "Theatre 1"]
NAMED = "Room,Start,Patient,Procedure,Mins\n"
UNNAMED = "Room,Start,Procedure,Mins\n"
NUMBERED = "Case No,Date,Patient,Procedure,Mins,Status\n"


class Service:
    """Keeps the events that lists give, as the store does."""

    def __init__(self, key=b"key"):
        self.log, self._key = {}, key

    def send(self, text, date=None):
        booked = ExistingBookings.from_log(self.log.values())
        to = TargetSite(ROOMS, dt.UTC, NOW, booked, lambda day: self._key + str(day).encode())
        events, notes = list_events("list", read_list(text, date=date, today=NOW.date()), date, to)
        self.new = [event for event in events if event.id not in self.log]
        self.log |= {event.id: event for event in self.new}
        self.notes = "\n".join(notes)
        return [event.subject for event in events if isinstance(event, CaseBooked)]

    def days(self):
        cases = ExistingBookings.from_log(self.log.values()).cases
        return {name: one.date.day for name, one in cases.items() if not one.cancelled}


@pytest.fixture
def service():
    return Service()


def test_made_ids_are_short_and_differ_between_cases_and_dates():
    text = (LISTS / "no-id.csv").read_text()
    ids = [case.id for one in (text, text.replace("-13", "-14")) for case in read_list(one).cases]

    assert len(set(ids)) == 6
    assert {len(name) for name in ids} == {6}
    assert "so they were made" in read_list(text).assumptions[0]


def test_with_no_key_an_id_follows_its_patient_but_owes_nothing_to_the_name():
    def ids(*names):
        return [
            case.id
            for case in read_list(
                NAMED + "".join(f"T1,,{name},Hip,60\n" for name in names), date=NOW.date()
            ).cases
        ]

    assert ids("Canary A", "Canary B") == ids("Canary B", "Canary A")[::-1]
    assert set(ids("Canary A", "Canary B")) == set(ids("Canary C", "Canary D"))


def test_a_named_patient_keeps_their_id_through_any_edit(service):
    a, b, c = service.send(
        NAMED + "T1,08:00,Canary A,Hip,60\nT1,10:00,Canary B,Hip,60\nT1,12:00,Canary C,Hip,60"
    )
    edited = service.send(
        NAMED + 'T1,08:00,Canary D,Hip,60\nT1,10:00,Canary C,Hip,60\nT2,13:00,"A, CANARY",Knee,95'
    )

    assert edited[1:] == [c, a]
    assert edited[0] not in (a, b, c)
    assert f"this one lacks: {b} (Hip). They stay booked" in service.notes
    assert "canary" not in repr(service.log).lower()


def test_a_named_patients_id_depends_on_the_key_and_the_date(service):
    text = NAMED + "T1,08:00,Canary A,Hip,60"

    ids = (
        service.send(text) + service.send(text, dt.date(2027, 4, 14)) + Service(b"other").send(text)
    )

    assert len(set(ids)) == 3


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        ("T2,08:00,Hernia,50\nT1,10:00,Hernia,70\nT1,08:00,Graft,60", [2, 1, 0]),
        ("T1,08:30,Graft,60\nT1,10:30,Hernia,70\nT2,08:30,Hernia,50", [0, 1, 2]),
        ("T1,08:00,Graft,60\nT1,10:00,Hernia repair,90\nT1,14:00,Hernia,50", [0, 1, 2]),
        ("T1,08:00,Biopsy,60\nT1,09:00,Graft,60\nT2,08:00,Hernia,50", [None, 0, 2]),
        ("T1,08:00,Split skin,60\nT2,08:00,Hernia,50", [0, 2]),
        ("T1,14:00,Hernia,70", [None]),
    ],
    ids=["reordered", "retimed", "edited", "added and removed", "reworded", "another list"],
)
def test_an_unnamed_row_takes_the_id_of_the_booking_most_like_it(service, edited, expected):
    first = service.send(UNNAMED + "T1,08:00,Graft,60\nT1,10:00,Hernia,70\nT2,08:00,Hernia,50")

    again = service.send(UNNAMED + edited)

    assert [first.index(name) if name in first else None for name in again] == expected


def test_two_days_that_number_their_cases_alike_both_keep_their_patients(service):
    service.send("same-ids-tuesday.csv")
    service.send("same-ids-wednesday.csv")

    assert service.days() == {
        "1": 13,
        "2": 13,
        "3": 13,
        "1-14Apr": 14,
        "2-14Apr": 14,
        "3-14Apr": 14,
    }
    assert "1 as 1-14Apr" in service.notes
    assert 'no room "Theatre 4", which the list gives to 3-14Apr' in service.notes
    for name in ("same-ids-wednesday.csv", "same-ids-tuesday.csv"):
        service.send(name)
        assert service.new == []


def test_the_same_case_on_a_new_date_is_a_move(service):
    service.send("same-ids-tuesday.csv")
    header, first, *_ = (LISTS / "same-ids-tuesday.csv").read_text().splitlines()

    service.send(f"{header}\n{first.replace('13/04', '15/04')}")

    assert service.days() == {"1": 15, "2": 13, "3": 13}
    assert "1 from 2027-04-13 to 2027-04-15" in service.notes


def test_the_patient_tells_a_move_from_another_case_that_is_just_like_it(service):
    service.send(
        NUMBERED + "1,2027-04-13,Canary A,Cataract,30,\n2,2027-04-13,Canary B,Cataract,30,"
    )
    service.send(NUMBERED + "1,2027-04-14,Canary C,Cataract,30,\n2,2027-04-14,Canary B,Phaco,40,")

    assert service.days() == {"1": 13, "1-14Apr": 14, "2": 14}


def test_a_cancelled_row_cancels_no_other_days_booking(service):
    service.send(NUMBERED + "1,2027-04-14,Canary A,Hip,30,\n2,2027-04-14,Canary B,Hip,30,")
    service.send(
        NUMBERED + "1,2027-04-13,Canary C,Hip,30,Cancelled\n2,2027-04-13,Canary B,Hip,30,Cancelled"
    )

    assert service.days() == {"1": 14, "2": 14}


def test_one_file_may_number_each_of_its_days_from_one(service):
    rows = "1,2027-04-13,,Hip,30,\n1,2027-04-14,,Hip,30,\n"
    rows += "2,2027-04-13,,Eye,9,Cancelled\n2,2027-04-14,,Eye,9,"

    service.send(NUMBERED + rows)
    assert service.days() == {"1": 13, "1-14Apr": 14, "2": 14}
    service.send(NUMBERED + rows)
    assert service.new == []


def test_a_session_is_booked_first_and_again_only_when_it_has_changed(service):
    def sessions_sent(hours):
        service.send(f"id,Room,Session,Mins\nA,T1,{hours},60")
        return [isinstance(event, SessionBooked) for event in service.new]

    assert sessions_sent("08:00-12:00") == [True, False]
    assert sessions_sent("08:00-12:00") == []
    assert sessions_sent("08:00-13:00") == [True]
    assert sessions_sent("09:00-13:00") == [True, False]
    assert sessions_sent("08:00-13:00") == [True, False]


def test_a_corrected_name_keeps_its_id_from_then_on(service):
    first = service.send(NAMED + "T1,08:00,Ann Canary,Hip,60\nT1,TF,Bob Smyth,Hip,60")
    corrected = NAMED + "T1,08:00,Bob Smith,Hip,60\nT1,TF,Mrs Ann Canary,Hip,60"

    assert service.send(corrected) == first[::-1]
    assert f"corrected name or number: {first[1]}" in service.notes
    assert service.send(corrected) == first[::-1]
    assert (service.new, service.notes) == ([], "")


def test_a_corrected_record_number_keeps_its_id_only_under_the_same_name(service):
    header = "Room,Start,MRN,Patient,Procedure,Mins\n"
    first = service.send(header + "T1,08:00,123,Ann Canary,Hip,60")

    assert service.send(header + "T1,08:00,132,Ann Canary,Hip,60") == first
    assert service.send(header + "T1,08:00,777,Amy Crow,Hip,60") != first


def test_a_further_list_takes_no_id_from_a_patient_with_the_same_initials(service):
    service.send(NAMED + "T1,08:00,Ann Canary,Cataract,30")
    service.send(NAMED + "T1,14:00,Amy Crow,Cataract,30")

    assert len(service.days()) == 2


def test_a_patient_with_two_operations_keeps_the_id_of_each(service):
    rows = ["T1,08:00,Ann Canary,Wire insertion,30", "T1,11:00,Ann Canary,Excision,60"]

    assert (
        service.send(NAMED + "\n".join(rows)) == service.send(NAMED + "\n".join(rows[::-1]))[::-1]
    )


def test_lettered_ids_that_each_day_uses_again_move_nobody(service):
    header = "Case,Room,Procedure,Mins\n"
    service.send(header + "A1,T1,Cataract,30\nA2,T1,Cataract,30\nA3,T1,Ptosis,30")
    service.send(header + "A1,T1,Cataract,30\nA2,T1,Squint,30\nA3,T1,Lid,30", dt.date(2027, 4, 14))

    assert sorted(service.days().values()) == [13, 13, 13, 14, 14, 14]


def test_a_case_that_is_stored_under_its_record_number_is_not_booked_again(service):
    service.send("Case No,Date,Procedure,Mins\n7700123,2027-04-14,Hip,60\n")
    header = "Case No,MRN,Date,Procedure,Mins\n"
    rows = "7700124,7700124,2027-04-14,Knee,60\n7700123,7700123,2027-04-14,Hip,90\n"
    made, kept = service.send(header + rows)
    assert (kept, made.isdecimal()) == ("7700123", False)

    service.send(header + "7700123,7700123,2027-04-15,Hip,90\n")
    assert service.days() == {"7700123": 15, made: 14}


def test_a_surname_that_is_a_part_of_the_body_stays_in_the_procedure():
    (case,) = read_list(NAMED + "T1,,Ann Hand,Left hand washout,60\n", date=NOW.date()).cases
    assert case.procedure == "Left hand washout"
