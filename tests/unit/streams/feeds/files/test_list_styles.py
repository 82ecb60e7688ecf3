"""Made-up lists in the styles of many hospitals, whose headings and words are their own."""

import datetime as dt
import io

import openpyxl
import pytest

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import parse_cases
from tests.support.lists import notes_of, read_list, site_with


def column(heading, *cells, **options):
    rows = "".join(f"C{number},60,{cell}\n" for number, cell in enumerate(cells))
    return read_list(f"id,duration,{heading}\n{rows}", **options)


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("Proceduralist", "Ms A", "surgeon", "Ms A"),
        ("Session Consultant", "Ms A", "surgeon", "Ms A"),
        ("Name of Surgeon", "Dr. A/Dr. B", "co_surgeons", ("Dr. B",)),
        ("Surgeon(s)", "Ms A", "surgeon", "Ms A"),
        ("PRIMARY_PHYSICIAN_NM", "Ms A", "surgeon", "Ms A"),
        ("Theatre / Session", "Theatre 1 AM", "room", "Theatre 1"),
        ("Start", "On call", "booked_start", None),
        ("Referring Doctor", "Dr A", "surgeon", None),
        ("Attending", "Y", "surgeon", None),
        ("Anaes", "Dr A", "anaesthetist", "Dr A"),
        ("Anaes", "GA", "anaesthetic", "GA"),
        ("Anaes,Anaes Type", "Ng,GA", "anaesthetist", "Ng"),
        ("Anaes,Anaes Type", "Ng,GA", "anaesthetic", "GA"),
        ("TheatreCode", "MT01", "room", "MT01"),
        ("Patient Room", "12", "room", None),
        ("Location", "Ward 9", "room", None),
        ("Surgery,Treatment", "DT1,Extractions", "room", "DT1"),
        ("Proc1Desc", "TKR", "procedure", "TKR"),
        ("Health Plan", "Gold", "procedure", None),
        ("Operation Type,Intended Procedure", "Elective,TKR", "procedure", "TKR"),
        ("Operation Type", "Urgent", "urgency", "urgent"),
        ("Type of Op", "Urgent", "urgency", "urgent"),
        ("Slate Pos", "2", "order", 2),
        ("Slate Pos,Slate Date", "2,2027-03-16", "date", dt.date(2027, 3, 16)),
        ("MRP", "Dr A", "surgeon", "Dr A"),
        ("Eye", "LE", "side", "LE"),
        ("Site", "Left", "side", "Left"),
        ("Unit", "Urology", "service", "Urology"),
        ("Unit", "4 West", "service", None),
        ("Appt Time", "08:30", "booked_start", dt.time(8, 30)),
        ("Admit Time", "06:30", "booked_start", None),
        ("Appt Date", "16/03/2027", "date", None),
        ("Start,FIN", "08:30,9001001", "booked_start", dt.time(8, 30)),
        ("Post-op Bed", "DSU", "destination", "home"),
        ("Post-op Bed", "23 hr", "destination", "ward"),
        ("Post-op", "HDU then ward", "destination", "icu"),
        ("HDU Bed", "Yes", "destination", "icu"),
        ("Isolation", "Contact", "infected", True),
        ("Infection Status", "MRSA -ve", "infected", False),
        ("Infection Status", "MRSA neg; VRE", "infected", True),
        ("Stay", "2-3 nights", "stay_days", 3),
        ("Special Equip", "Laser; II", "equipment", ("Laser", "II")),
        ("Special Equip", "No", "equipment", ()),
        ("List Owner", "Mr A", "surgeon", "Mr A"),
        ("Surgeon/Assistant", "Ng/Roe", "surgeon", "Ng"),
        ("Assistant Surgeon", "Roe", "surgeon", None),
        ("Surgeon (bleep)", "Ng (1234)", "surgeon", "Ng"),
        ("Gas", "Dr A", "anaesthetist", "Dr A"),
        ("Gas", "Entonox", "anaesthetist", None),
        ("GA/LA", "Spinal", "anaesthetic", "Spinal"),
        ("Case Description", "Trigger finger", "procedure", "Trigger finger"),
        ("opcs_desc", "TURBT", "procedure", "TURBT"),
        ("Contemplated Procedure", "Colectomy", "procedure", "Colectomy"),
        ("Previous Operation", "Colectomy", "procedure", None),
        ("Case Details", "Ann Lee colectomy", "procedure", None),
        ("Case Type", "Inpatient", "procedure", None),
        ("Booked", "13:30", "booked_start", dt.time(13, 30)),
        ("Booked at", "13:30", "booked_start", None),
        ("NCEPOD,Booked at", "Urgent,06:10", "earliest", dt.time(6, 10)),
        ("NCEPOD,Booked at", "Urgent,23:10", "earliest", None),
        ("Priority", "2nd", "order", 2),
        ("Room,#", "T1,1.0", "order", 1),
        ("Pt Order", "2", "order", 2),
        ("Listing Consultant", "Ms A", "surgeon", "Ms A"),
        ("OT Table", "Table 1", "room", "Table 1"),
        ("Resource", "OR 1", "room", "OR 1"),
        ("Bed Required", "HDU", "destination", "icu"),
    ],
)
def test_a_column_is_read_only_if_its_heading_and_its_cells_fit(heading, cell, key, value):
    contents = column(heading, cell)

    assert getattr(contents.cases[0], key) == value
    assert "Not understood" not in notes_of(contents)


@pytest.mark.parametrize(
    ("headings", "cells", "start", "length"),
    [
        ("Proj Start,Proj End", "0730,1000", dt.time(7, 30), 150),
        ("Time Slot", "1:30 - 3:00 PM", dt.time(13, 30), 90),
        ("Time", "11:30 - 1:00 PM", dt.time(11, 30), 90),
        ("Time", "9-10am", dt.time(9), 60),
        ("SCHED_START_DTTM,SCHED_END_DTTM", "07:30,09:00", dt.time(7, 30), 90),
        ("Slot (min)", "20", None, 20),
        ("Time,Est. Theatre Time", "07h30,1h00", dt.time(7, 30), 60),
        ("Approx Time", "1 1/2 hrs", None, 90),
        ("Duration", "1½ hrs", None, 90),
        ("Est time", "20-30 mins", None, 30),
        ("Duration", "~45", None, 45),
        ("Sched In Room,Sched Out Room", "7:30 AM,9:45 AM", dt.time(7, 30), 135),
        ("Wheels-in (est),Wheels-out (est)", "07:30,10:30", dt.time(7, 30), 180),
        ("Projected Incision,Projected Close", "08:00,09:00", dt.time(8), 60),
        ("Begins,Ends", "08:30,10:00", dt.time(8, 30), 90),
        ("Procedure,Start,Duration", "Free flap,08:00,All day", dt.time(8), 480),
    ],
)
def test_times_and_lengths_are_found_in_many_forms(headings, cells, start, length):
    (case,) = read_list(f"id,Room,{headings}\nA,T1,{cells}\n").cases

    assert (case.booked_start, case.duration_min) == (start, length)


@pytest.mark.parametrize("text", ["Wait Time\nA,T1,45", "Op Time\nA,T1,08:30"])
def test_another_kind_of_time_is_no_length(text):
    with pytest.raises(InputError, match="no column for duration_min"):
        read_list(f"id,Room,{text}\n")


@pytest.mark.parametrize(
    ("heading", "key", "value"),
    [
        ("Post-op Bed", "destination", "home"),
        ("Isolation", "infected", True),
        ("LOS", "stay_days", None),
        ("Prep", "prep_min", 0),
        ("Not before", "earliest", None),
    ],
)
def test_an_unknown_word_refuses_a_list_only_in_a_column_named_for_its_key(heading, key, value):
    contents = column(heading, "ask sister")

    assert getattr(contents.cases[0], key) == value
    assert f'"{heading}": "ask sister" (row 2)' in notes_of(contents)
    with pytest.raises(InputError, match="1 bad row"):
        column(key, "ask sister")
    with pytest.raises(InputError, match="1 bad row"):
        column(heading, "ask sister", columns={key: heading})


def test_kit_that_the_site_does_not_count_is_noted_and_holds_up_no_case():
    contents = column("Kit", "laser; Hip tray", site=site_with(equipment=[{"id": "Laser"}]))

    assert contents.cases[0].equipment == ("Laser",)
    assert '"Hip tray"' in notes_of(contents)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Urgency", ["1", "2", "3"]),
        ("Urgency Category", ["1"]),
        ("Cat", ["Cat 1", "Cat 2", "Cat 3"]),
        ("Cat,CEPOD", ["1,", "2,", "3,"]),
        ("Clinical Urgency", ["1 - Urgent", "Category 2 (Semi-urgent)", "3 - Non-urgent"]),
    ],
)
def test_numbered_categories_rank_electives(heading, cells):
    cases = column(heading, *cells).cases

    assert [case.priority for case in cases] == [7, 4, 2][: len(cells)]
    assert not any(case.is_emergency for case in cases)


def test_a_number_marks_an_emergency_as_a_yes_or_as_an_ncepod_class():
    def urgencies(*arguments):
        return [case.urgency for case in column(*arguments).cases]

    assert urgencies("Emergency", "1", "0") == ["urgent", "elective"]
    assert urgencies("NCEPOD", *"1234") == ["immediate", "urgent", "expedited", "elective"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((name, "Canary") for name in ("Name of Patient", "Child's Name", "Given Names")),
        *((name, "Canary") for name in ("Pt Last", "Surname & Initials", "Person Name")),
        ("Patient Name & DOB", "Canary"),
        *((name, "9001001") for name in ("PHN", "UHID", "MR#", "Folder No", "CaseNoteNo")),
    ],
)
def test_a_patient_under_any_usual_heading_is_taken_out_of_other_cells(heading, cell):
    assert column(f"{heading},Procedure", f"{cell},TKR - {cell}").cases[0].procedure == "TKR"


@pytest.mark.parametrize("heading", ["FIN", "CSN", "Acct #", "ID Number"])
def test_an_account_number_is_taken_out_of_other_cells_but_may_be_named_as_the_id(heading):
    text = f"{heading},Mins,Procedure\n9001001,60,TKR - 9001001\n"

    assert read_list(text).cases[0].procedure == "TKR"
    assert read_list(text, columns={"id": heading}).cases[0].id == "9001001"


@pytest.mark.parametrize(
    ("heading", "cells", "key", "value"),
    [
        ("Room,When", ["A,08:30", "A,10:00", "B,08:30"], "booked_start", dt.time(8, 30)),
        ("Room,When", ["A,10:00", "A,08:30"], "booked_start", None),
        ("Room,When,Then", ["A,08:30,09:00", "A,10:00,10:30"], "booked_start", None),
        ("Room,Fasting", ["A,06:00", "A,08:00"], "booked_start", None),
        ("Room,Code", ["A,1010", "A,1030"], "booked_start", None),
        ("Type", ["GA + block", "LA"], "anaesthetic", "GA + block"),
        ("Firm", ["General", "Urology"], "anaesthetic", None),
        ("Which", ["Left", "Right"], "side", "Left"),
        ("Dominant Hand", ["Left", "Right"], "side", None),
    ],
)
def test_the_only_column_whose_cells_plainly_hold_a_key_is_read(heading, cells, key, value):
    contents = column(heading, *cells)

    assert getattr(contents.cases[0], key) == value
    assert (f"was read as {key}" in notes_of(contents)) == (value is not None)


@pytest.mark.parametrize(
    ("heading", "cell"), [("Anaesthetic Time", "60"), ("Into Recovery", "10:22"), ("Surgoen", "7")]
)
def test_no_key_is_offered_for_a_column_whose_cells_do_not_fit_it(heading, cell):
    assert "was not read" not in notes_of(column(heading, cell))


@pytest.mark.parametrize(
    ("heading", "others", "urgency"),
    [
        ("Urgency", ["Routine", "2WW"], "elective"),
        ("Urgency", ["Routine"], "urgent"),
        ("Urgency", ["Soon", "Immediate"], "urgent"),
        ("Urgency", ["Elective"], "urgent"),
        ("NCEPOD", ["Routine"], "urgent"),
        ("urgency", ["Routine"], "urgent"),
    ],
)
def test_urgent_is_an_elective_only_among_a_referrals_words(heading, others, urgency):
    assert column(heading, "Urgent", *others).cases[0].urgency == urgency


@pytest.mark.parametrize("heading", ["Appt Status", "is_cancelled"])
def test_a_status_under_an_unusual_heading_leaves_its_case_out(heading):
    cells = ("Confirmed", "Cancelled") if "Status" in heading else ("0", "1")

    assert [case.id for case in column(heading, *cells).cases] == ["C0"]


def test_a_header_alone_holds_no_cases():
    with pytest.raises(InputError, match="holds no cases"):
        read_list("Theatre,List Owner,Op,Time Req\n")


@pytest.mark.parametrize(
    "header",
    [
        "id,Room,SCHED_IN_OR_DTTM,SCHED_OUT_OR_DTTM,Pt In OR,Leave Theatre,Proc Start,Proc Comp",
        "Case No,Room,Scheduled,,Actual,,Surgery,\n,,Start,End,In,Out,Start,End",
        "Case,Room,Booked,,Patient in room,,Procedure time,\n,,Start,End,Start,End,Start,End",
        ",,Planned,,Theatre,,Operation,\nCase No,Room,Start,Finish,In,Out,Start,Finish",
    ],
)
def test_a_log_keeps_booked_and_actual_times_apart_on_every_page(header):
    times = "T1,08:30,10:00,08:41,10:20,09:05,10:10"
    first, _ = read_list(f"{header}\nA,{times}\n{header}\nB,{times}\n").records
    actual = first.actual

    assert (first.case.booked_start, first.case.duration_min) == (dt.time(8, 30), 90)
    assert (actual.in_room, actual.out_of_room) == (dt.time(8, 41), dt.time(10, 20))
    assert (actual.surgery_start, actual.surgery_end) == (dt.time(9, 5), dt.time(10, 10))


def test_a_title_may_give_the_lists_date_after_that_of_its_printing():
    text = "RUN DATE: 03/15/27,OR SCHEDULE FOR 03/16/27\nid,duration\nA,60\n"

    assert read_list(text).cases[0].date == dt.date(2027, 3, 16)


def test_an_all_day_list_starts_with_an_early_first_case():
    contents = read_list("Room,Session,Start,Mins\nT1,All day,08:30,60\nT2,All day,11:00,60\n")

    assert [session.start for session in contents.sessions] == [510, 480]


def test_sheets_that_are_named_for_rooms_are_read_together():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, name in (("Theatre 1", "1"), ("Theatre 2", "1"), ("Theatre 3", "7"), ("Old", "9")):
        sheet = book.create_sheet(title)
        sheet.append(["Case No", "Mins"])
        sheet.append([name, 60])
    book.save(file)

    contents = parse_cases(file.getvalue(), "list.xlsx")
    chosen = parse_cases(file.getvalue(), "list.xlsx", ReadOptions(sheet="Theatre 3"))

    assert [(case.id, case.room) for case in contents.cases] == [
        ("Theatre 1 1", "Theatre 1"),
        ("Theatre 2 1", "Theatre 2"),
        ("7", "Theatre 3"),
    ]
    assert 'not "Old"' in notes_of(contents)
    assert chosen.cases == contents.cases[2:]


def test_in_and_out_are_the_booking_only_in_a_list_that_has_no_other():
    (case,) = read_list("id,In,Out\nA,0730,0915\n", booked_only=True).cases
    assert (case.booked_start, case.duration_min) == (dt.time(7, 30), 105)
    (case,) = read_list("id,Mins,In,Out\nA,60,0730,0915\n", booked_only=True).cases
    assert (case.booked_start, case.duration_min) == (None, 60)


def test_the_only_column_of_mornings_and_afternoons_gives_the_sessions():
    listed = read_list(
        "id,room,duration,When\nA,OR1,60,AM\nB,OR1,60,PM\n", date=dt.date(2027, 3, 1)
    )
    assert [session.name for session in listed.sessions] == ["AM", "PM"]


def test_a_local_patient_id_is_identity():
    assert column("Local Patient ID", "900111").ignored_columns == (
        "Local Patient ID (patient identity)",
    )
