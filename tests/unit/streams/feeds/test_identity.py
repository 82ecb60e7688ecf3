"""Nothing that a message marks as its patient's is stored, in HL7 and FHIR alike."""

import re

import pytest
from sqlalchemy import select

from state.db.private_details import private_details
from state.db.tables import EventRow, FeedMemoryRow
from streams.feeds.identity import PatientIdentity
from tests.support.events import DATE

PATIENT = ("0077001", "Canarynam", "Zoë")
NUMBER = ("filler", "0077001")


def stored(system):
    with system.store.engine.connect() as connection:
        queries = (
            select(table).filter_by(site=system.site.id) for table in (EventRow, FeedMemoryRow)
        )
        rows = [row for query in queries for row in connection.execute(query)]
    return f"{rows} {system.notes}".casefold()


def test_a_name_or_number_that_is_repeated_elsewhere_is_removed(system):
    team = [("S1", "surgeon"), ("CANARYNAM", "co-surgeon"), ("77001", "anaesthetist")]
    procedures = ["Repair for ZOE CANARYNAM 77001"]
    system.says("07:00", patient=PATIENT, procedures=procedures, team=team)
    assert system.cases()["A"].case.procedure == "Repair for [removed]"
    assert not re.search(r"canarynam|\b77001|zo[eë]", stored(system))


def test_a_record_number_as_the_id_gets_a_stand_in_that_later_messages_find(system, system_with):
    system.says("07:00", NUMBER, patient=PATIENT)
    (name,) = system.cases()
    assert re.fullmatch(r"P-[0-9A-F]{10}", name)
    assert system.says("07:10", NUMBER, status="cancelled") == ["case.cancelled"]
    assert (system.cases(), "0077001" in stored(system)) == ({}, False)
    other_site = system_with()
    other_site.says("07:00", NUMBER, patient=PATIENT)
    assert list(other_site.cases()) != [name]


def test_a_case_that_is_stored_under_the_number_already_keeps_its_id(system):
    system.staff("case.booked", "06:00", "0077001", duration_min=30, booked_start="15:00")
    system.says("07:00", NUMBER, patient=PATIENT)
    assert {name: one.case.duration_min for name, one in system.cases().items()} == {"0077001": 60}


def test_two_cases_of_one_patient_stay_apart(system):
    for placer in ("P1", "P2"):
        system.says("07:00", NUMBER, ("placer", placer), patient=PATIENT)
    assert list(system.cases()) == ["P1", "P2"]


@pytest.mark.parametrize(
    ("text", "scrubbed"),
    [
        ("Colonoscopy, Mrs COLON's", "Colonoscopy, Mrs [removed]"),
        ("obrien / O'Brien / annecolon", "[removed]"),
        ("MRN123-456, not 91234567", "MRN[removed], not 91234567"),
        ("born 17/07/1931", "born [removed]"),
        ("山田さんの手術", "[removed]さんの手術"),
        ("Level 12 fusion", "Level 12 fusion"),
    ],
)
def test_only_the_patients_own_words_leave_a_text(text, scrubbed):
    names = ["Colon", "O'Brien", "Anne", "山田"]
    assert PatientIdentity(names, ["00123456", "12"], ["19310717"]).scrub(text) == scrubbed


def details(system):
    return private_details(system.store.engine, system.site, ["A"], DATE).get("A")


def test_initials_and_a_note_are_kept_only_where_the_site_opts_in(system, system_with):
    keeping = system_with(privacy={"keep": ["initials", "note"]})
    for one in (system, keeping):
        one.says("07:00", patient=PATIENT, note="Mrs Canarynam, 77001: latex allergy")
    assert details(keeping) == {"initials": "ZC", "note": "Mrs [removed]: latex allergy"}
    assert ("latex" in stored(system), "canarynam" in stored(keeping)) == (False, False)
    assert stored(keeping).count("latex") == 1


def test_a_feeds_first_note_does_not_replace_staffs(system_with):
    system = system_with(privacy={"keep": ["note", "initials"]})
    system.staff("case.booked", "06:00", duration_min=60, note="Latex allergy")
    system.says("07:00", note="Routine", patient=PATIENT)
    assert details(system) == {"note": "Latex allergy", "initials": "ZC"}


def test_a_note_that_is_only_repeated_does_not_overwrite_staffs(system_with):
    system = system_with(privacy={"keep": ["note"]})
    system.says("07:00", note="Latex allergy")
    system.says("07:10", note="Latex allergy", room="OR2")
    assert details(system) == {"note": "Latex allergy"}
    system.staff("case.amended", "08:00", note="Latex and iodine allergy")
    system.says("08:10", note="Latex allergy", room="OR3")
    assert details(system) == {"note": "Latex and iodine allergy"}
    system.says("08:20", note="No allergy", room="OR3")
    assert details(system) == {"note": "No allergy"}


@pytest.mark.parametrize(
    ("names", "text", "scrubbed"),
    [
        (["Hand", "Ann"], "RIGHT HAND CARPAL TUNNEL", "RIGHT HAND CARPAL TUNNEL"),
        (["Hand", "Ann"], "Hand washout for Mr. Hand", "Hand washout for Mr. [removed]"),
        (["Hand", "Ann"], "Left hand - HAND, ANN", "Left hand - [removed]"),
        (["Hand", "Ann"], "Washout, Hand 77001", "Washout, [removed]"),
        (["Hand", "Ann"], "Hand's washout", "[removed] washout"),
        (["Long", "Iris"], "Iris repair (Iris Long)", "Iris repair ([removed])"),
        (["de la Cruz"], "Prótesis de la cadera: de la Cruz", "Prótesis de la cadera: [removed]"),
    ],
)
def test_a_word_of_surgery_stays_in_a_procedure_unless_it_is_used_as_a_name(names, text, scrubbed):
    assert PatientIdentity(names, ["77001"]).scrub(text, is_clinical=True) == scrubbed


def test_a_patient_named_foot_keeps_the_site_of_surgery_but_not_the_name_in_a_note(system_with):
    system = system_with(privacy={"keep": ["note"]})
    patient = ("0077001", "Foot", "Zoë")
    system.says("07:00", patient=patient, procedures=["Left foot fusion"], note="Foot is deaf")
    assert system.cases()["A"].case.procedure == "Left foot fusion"
    assert details(system) == {"note": "[removed] is deaf"}
