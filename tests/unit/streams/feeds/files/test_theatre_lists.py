"""Whole lists as theatres type them, read with no option."""

import csv
import datetime as dt
import io

import openpyxl
from hypothesis import given
from hypothesis import strategies as st

from domain.errors import InputError
from streams.feeds.files.reader import parse_cases, read_cases
from tests.support.lists import LISTS, read_list


def sessions_of(contents):
    dumped = (session.model_dump(mode="json") for session in contents.sessions)
    return [
        (one["room"], one["start"], one["end"], one["surgeon"], *one["breaks"]) for one in dumped
    ]


def turns_of(contents):
    """Each case as its procedure, the index of its session, and its order."""
    places = {session.id: index for index, session in enumerate(contents.sessions)}
    return [(case.procedure, places.get(case.session), case.order) for case in contents.cases]


def shows_a_patient(contents):
    return any(mark in repr(contents) for mark in ("Canary", "H1002", "55001", "999 000", "01/01/"))


def test_a_british_list_gives_its_sessions_order_lunch_and_priorities():
    contents = read_cases(LISTS / "sessions.csv")
    cases = contents.cases

    assert sessions_of(contents) == [
        ("Theatre 1", "08:30", "12:30", "Surgeon A", ["12:30", "13:30"]),
        ("Theatre 1", "13:30", "17:30", "Surgeon B"),
        ("Theatre 2", "08:30", "17:30", "Surgeon C"),
        ("Theatre 3", "08:30", "12:30", "Surgeon D"),
        ("Theatre 3", "13:30", "17:30", "Surgeon E"),
        ("CEPOD", "08:00", "20:00", "On call"),
    ]
    assert [turn[1:] for turn in turns_of(contents)] == [
        (session, order)
        for session, size in enumerate((3, 2, 4, 3, 3, 2))
        for order in range(1, size + 1)
    ]
    assert contents.sessions[0].id == "2027-04-13-0830-Theatre 1"
    assert {case.date for case in cases} == {dt.date(2027, 4, 13)}
    assert [case.priority for case in cases[:4]] == [4, 2, 2, 7]
    assert [case.urgency for case in cases] == ["elective"] * 15 + ["urgent", "expedited"]
    assert [case.procedure for case in cases if case.last_on_list] == ["Knee arthroscopy"]
    assert (cases[5].side, cases[5].anaesthetic, cases[5].anaesthetist) == (
        "Right",
        "Spinal",
        "Anaesthetist C",
    )
    assert len({case.id for case in cases}) == 17
    assert not shows_a_patient(contents)
    assert "MRSA" not in repr(contents)


def test_an_american_list_follows_its_rows_and_its_add_on_is_no_emergency():
    contents = read_cases(LISTS / "to-follow.csv")
    cases = contents.cases

    assert [case.id for case in cases] == [f"88410{number}" for number in range(1, 8)]
    assert [case.order for case in cases] == [1, 2, 3, 1, 2, 3, None]
    assert [case.booked_start and case.booked_start.hour for case in cases] == [
        7,
        None,
        None,
        7,
        None,
        13,
        None,
    ]
    assert {case.anaesthetist for case in cases[:6]} == {"Anesthesiologist, A MD"}
    assert not any(case.is_emergency for case in cases)
    assert contents.sessions == ()
    (note,) = contents.assumptions
    assert note.startswith("The list's notes speak of an allergy")
    assert not shows_a_patient(contents)


def test_a_german_plan_names_each_room_once():
    contents = parse_cases((LISTS / "op-plan.csv").read_text("utf-8").encode("cp1252"), "plan.csv")

    assert [(case.room, case.order, case.procedure, case.urgency) for case in contents.cases] == [
        ("Saal 1", 1, "Hüft-TEP", "elective"),
        ("Saal 1", 3, "Arthroskopie Knie", "elective"),
        ("Saal 1", 4, "Metallentfernung", "elective"),
        ("Saal 2", 1, "Sigmaresektion", "elective"),
        ("Saal 2", 2, "Appendektomie", "urgent"),
        ("Saal 2", 3, "Leistenhernie", "elective"),
    ]
    assert contents.cases[0].booked_start == dt.datetime(2027, 4, 13, 8)
    assert contents.cases[2].last_on_list
    assert sessions_of(contents) == [("Saal 1", "08:00", "17:30", None, ["12:00", "12:30"])]
    assert "Passed over as notes, not cases: row 12." in contents.assumptions
    assert not shows_a_patient(contents)


def test_a_heading_row_gives_the_cases_beneath_it_their_room_session_and_surgeon():
    contents = read_cases(LISTS / "headed-groups.csv")

    assert sessions_of(contents) == [
        ("Theatre 1", "08:30", "12:30", "Surgeon A", ["12:30", "13:15"]),
        ("Theatre 1", "13:30", "17:30", "Surgeon B"),
        ("Theatre 2", "08:00", "17:30", "Ms Surgeon C"),
    ]
    assert [turn[1:] for turn in turns_of(contents)] == [
        (0, 1),
        (0, 2),
        (0, 3),
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]
    assert [case.anaesthetist for case in contents.cases[2:4]] == ["Anaesthetist A", None]
    assert [case.priority for case in contents.cases] == [1, 7, 1, 7, 1, 7, 1]
    assert not any(case.is_emergency for case in contents.cases)
    assert {case.date for case in contents.cases} == {dt.date(2027, 4, 14)}
    assert not shows_a_patient(contents)


def test_a_day_surgery_workbook_merges_what_its_cases_share():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Day Surgery Unit", None, None, None, None, dt.date(2027, 4, 15)],
        ["Room", "Session", "Consultant", "Scrub Nurse", "Time", "Name", "Procedure", "Est Time"],
        [
            "DSU 1",
            "Morning",
            "Surgeon A",
            "Nurse 1",
            dt.time(9),
            "Canary A",
            "Carpal tunnel",
            dt.time(0, 30),
        ],
        [None, None, None, None, None, "Canary B", "Trigger finger", dt.time(0, 20)],
        [None, "Lunch", None, None, dt.time(12, 30)],
        [
            None,
            "Afternoon",
            "Surgeon B",
            "Nurse 2",
            dt.time(14),
            "Canary C",
            "Cystoscopy",
            dt.time(0, 25),
        ],
        [None, None, None, None, "t/f", "Canary D", "Vasectomy", dt.time(0, 40)],
        ["Please ring the ward before sending for any patient"],
    ):
        book.active.append(row)
    for cells in ("A1:E1", "A3:A7", "B3:B4", "C3:C4", "D3:D4", "B5:D5", "B6:B7", "C6:C7", "A8:H8"):
        book.active.merge_cells(cells)
    book.save(saved)

    contents = parse_cases(saved.getvalue(), "dsu.xlsx")

    assert sessions_of(contents) == [
        ("DSU 1", "09:00", "12:30", "Surgeon A", ["12:30", "13:30"]),
        ("DSU 1", "14:00", "17:30", "Surgeon B"),
    ]
    assert turns_of(contents) == [
        ("Carpal tunnel", 0, 1),
        ("Trigger finger", 0, 2),
        ("Cystoscopy", 1, 1),
        ("Vasectomy", 1, 2),
    ]
    assert [session.staff for session in contents.sessions] == [
        ("Scrub: Nurse 1",),
        ("Scrub: Nurse 2",),
    ]
    assert {session.date for session in contents.sessions} == {dt.date(2027, 4, 15)}
    assert [case.duration_min for case in contents.cases] == [30, 20, 25, 40]
    assert not shows_a_patient(contents)


ODD_CELLS = (
    "",
    "TF",
    "Lunch",
    "AM",
    "24:00",
    "00:00",
    "23:59",
    "0",
    "-5",
    "''",
    "x" * 300,
    "*",
    "|",
    "22:00-06:00",
    "Theatre 9 PM",
)


@given(st.sampled_from(["sessions.csv", "to-follow.csv", "headed-groups.csv"]), st.data())
def test_a_list_with_odd_cells_is_read_or_refused_and_never_shows_a_patient(name, data):
    rows, saved = list(csv.reader((LISTS / name).read_text().splitlines())), io.StringIO()
    for _ in range(6):
        row = data.draw(st.sampled_from(rows[-7:] + rows[2:4]))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(ODD_CELLS))
    csv.writer(saved).writerows(rows)

    try:
        result = read_list(saved.getvalue(), skip_bad_rows=True)
    except InputError as error:
        result = error
    assert not shows_a_patient(result)
