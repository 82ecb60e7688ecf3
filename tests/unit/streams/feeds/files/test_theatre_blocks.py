"""A list with a block for each theatre, and the placeholders and wordings of other lists."""

import datetime as dt

import pytest

from domain.day import Day
from domain.errors import InputError
from domain.lists import rooms_at_once
from streams.feeds.files.sites.infer import infer_site
from tests.support.lists import notes_of, read_list, site_with

DATE = dt.date(2027, 1, 12)


@pytest.fixture(scope="module")
def blocks():
    return read_list("theatre-blocks.csv")


def test_a_block_takes_its_service_from_its_heading_and_its_team_from_the_next_row(blocks):
    assert [(case.service, case.surgeon, case.anaesthetist) for case in blocks.cases] == [
        *[("General Surgery", "Mr GA", "Dr AA")] * 2,
        *[("Breast", "Miss BR", "Dr AA")] * 2,
        ("Plastics LA", "Mr PL", None),
    ]
    assert "Passed over as totals: row 7, row 14." in blocks.assumptions


def test_a_headings_service_is_left_out_if_the_sites_surgeons_know_it_by_another_name():
    site = site_with(surgeons=[{"id": "Mr GA", "services": ["general", "breast"]}])

    cases = read_list("theatre-blocks.csv", site=site).cases

    assert (cases[0].service, cases[2].service) == (None, "Breast")


def test_an_emergency_list_with_no_cases_yet_gives_its_room_and_a_vacant_one_does_not(blocks):
    site, _ = infer_site(blocks.records, sessions=blocks.sessions)

    assert {room.id[-1]: room.emergencies_only for room in site.rooms} == {
        **dict.fromkeys("123", False),
        "5": True,
    }
    last = blocks.sessions[-1]
    assert (last.date, last.start, last.end, last.anaesthetist) == (DATE, 480, 1200, "Dr AE")


def test_an_overrunning_morning_does_not_put_its_anaesthetist_in_two_rooms(blocks):
    site, _ = infer_site(blocks.records, sessions=blocks.sessions)

    assert site.anaesthetists == ()
    assert rooms_at_once(Day.ahead(site, DATE, blocks.cases, None, blocks.sessions)) == {"Dr AA": 1}


def test_an_allergy_that_staff_will_not_see_is_pointed_out(blocks):
    kept = read_list("theatre-blocks.csv", site=site_with(privacy={"keep": ["note"]}))

    assert "notes speak of an allergy" in notes_of(blocks)
    assert "allergy" not in notes_of(kept)


@pytest.mark.parametrize(
    ("written", "date"),
    [
        ("Tue 12/01/27", DATE),
        ("Wednesday 12/01/2027", dt.date(2027, 12, 1)),
        ("mardi 12/01/2027", DATE),
    ],
)
def test_a_weekday_shows_whether_the_day_comes_first(written, date):
    assert read_list(f"Date,Mins\n{written},60").cases[0].date == date
    assert read_list(f"List for {written},\nid,Mins\nA,60").cases[0].date == date


def test_a_weekday_that_fits_neither_order_settles_nothing():
    with pytest.raises(InputError, match="could have the day or the month first"):
        read_list("Date,Mins\nFri 12/01/27,60")


def test_a_placeholder_is_no_room_and_no_anaesthetist():
    (case,) = read_list("Room,Anaesthetist,Mins\nADD ON,Local only,60").cases

    assert (case.room, case.anaesthetist) == (None, None)


@pytest.mark.parametrize("length", ["90 mn", "1h30mn", "1,5 Std.", "90 Minuten"])
def test_a_length_may_have_its_unit_in_another_language(length):
    assert read_list(f"id;Dauer\nA;{length}").cases[0].duration_min == 90


def test_a_row_with_neither_start_nor_end_is_told_what_it_lacks():
    with pytest.raises(InputError, match=r"row 3: has no length\. Give it a start and an end"):
        read_list("id,Sched Start,Sched End,Procedure\nA,0730,0900,Hip\nB,,,Knee")


def test_a_surgeon_who_is_booked_in_two_rooms_at_once_is_pointed_out():
    rows = "S1,T1,07:30,105,{0}\nS1,T2,08:45,105,{0}\nS1,T1,10:30,60,{0}"
    text = f"Surgeon,Room,Start,Mins,Prep\n{rows}"

    assert "in two rooms at once: rows 2 and 3. " in notes_of(read_list(text.format("")))
    assert "two rooms" not in notes_of(read_list(text.format(30)))


def test_a_site_can_give_a_time_in_recovery_to_each_row_that_needs_one():
    text = "Anaes,Mins,Recovery\nGA,60,\nLA,20,\nLA + sedation,30,\nGA,60,120"
    site = site_with(lists={"recovery_min": 45})

    assert [case.recovery_min for case in read_list(text, site=site).cases] == [45, 0, 45, 120]
    assert read_list("id,Mins\nA,60", site=site).cases[0].recovery_min == 45


def test_recovery_beds_that_would_limit_nothing_are_pointed_out():
    site = site_with(beds={"recovery": 4})

    assert "will hold up no case" in notes_of(read_list("id,Mins\nA,60", site=site))
    assert not notes_of(read_list("id,Mins,Recovery\nA,60,30", site=site))
