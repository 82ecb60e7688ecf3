"""Statuses, urgencies and headings in a hospital's own words."""

import datetime as dt

import pytest
from pydantic import ValidationError

from domain.errors import InputError
from domain.list_settings import ACTUAL_KEYS
from streams.feeds.files.records import Actual
from tests.support.lists import notes_of, read_list, site_with


def column(heading, *cells, **options):
    rows = "".join(f"C{number},60,{cell}\n" for number, cell in enumerate(cells))
    return read_list(f"id,duration,{heading}\n{rows}", **options)


def test_any_wording_of_a_cancellation_leaves_the_case_out():
    others = ("Abgesagt", "Suspendida", "Annulée", "Geannuleerd", "Rinviato", "Cancelada", "DNA")

    assert [case.id for case in read_list("status-words.csv").cases] == ["K1"]
    assert column("Status", *others).cases == []


def test_a_status_that_is_not_understood_is_named_once_and_its_cases_stand():
    contents = column("Status", "Confirmed", "On hold", "On hold", "Not cancelled", "Not ready")

    assert len(contents.cases) == 5
    (note,) = contents.assumptions
    assert '"On hold", "Not cancelled", "Not ready" (row 3, row 4, row 5, row 6)' in note
    assert "taken as booked" in note


def test_a_cancellation_in_another_column_is_pointed_out_without_its_text():
    contents = column("Comments", "Cancelled by Canary", "Do not cancel", "Fasted")

    (note,) = contents.assumptions
    assert "cancelling in row 2, but those cases stand" in note
    assert "Canary" not in note


@pytest.mark.parametrize(
    ("urgency", "cells"),
    [
        ("elective", ["Programada", "elektiv", "Programmé", "Electief", "Elettivo", "Eletiva"]),
        ("elective", ["Add-on", "No urgente", "nicht dringlich", "Elective (urgent)", "P2"]),
        ("elective", ["Geen spoed", "Kein Notfall", "Sem urgência", "Not an emergency"]),
        ("expedited", ["Semi-spoed", "Emergency <24h", "within 6 hours", "N3", "Notfall N4"]),
        ("urgent", ["Urgente", "dringlich", "Urgence", "Spoed", "Non-elective", "yes"]),
        ("expedited", ["Expedited", "Urgencia diferida", "Semi-urgent", "P1a", "P1b"]),
        ("immediate", ["Immediate", "Emergent", "Notfall", "Emergência", "Emergenza"]),
    ],
)
def test_usual_urgency_words_are_understood(urgency, cells):
    contents = column("Urgency", *cells)

    assert [case.urgency for case in contents.cases] == [urgency] * len(cells)
    assert "Not understood" not in notes_of(contents)


def test_an_unknown_word_makes_no_emergency_and_one_message():
    contents = column("Urgency", *["Planerad"] * 8)

    assert [case.urgency for case in read_list("urgency-words.csv").cases] == [
        "elective",
        "elective",
        "urgent",
    ]
    assert not any(case.is_emergency for case in contents.cases)
    (note,) = contents.assumptions
    assert '"Planerad"' in note and "[lists.urgencies]" in note


def test_nhs_priorities_take_the_least_urgent_class_that_meets_their_time():
    site = site_with(urgency={"now": 30, "today": 1440, "soon": 2880, "week": 10_000})
    cases = column("Priority", "P1a", "P1b", "P2", "P3", "P4", site=site).cases

    assert [case.urgency for case in cases] == ["today", "soon", *["elective"] * 3]
    assert [case.priority for case in cases] == [10, 9, 7, 4, 2]


def test_urgent_on_a_waiting_list_is_a_pressing_elective():
    (case,) = column("Priority", "Urgent", waiting_list=True).cases

    assert (case.urgency, case.priority) == ("elective", 7)


def test_a_sites_own_words_are_used_where_a_file_has_them():
    own = {
        "columns": {"Stue": "room", "Lengde": "duration_min", "Hast": "urgency", "Lege": "surgeon"},
        "statuses": {"Strøket": "cancelled", "Cancelled once": "booked"},
        "urgencies": {"Rød": "immediate", "Urgent": "elective"},
    }
    text = "Stue,Lengde,Hast,Status\nt1,60,RØD,\nT1,50,Urgent,Cancelled once\nT1,40,,strøket\n"

    cases = read_list(text, site=site_with(lists=own)).cases

    assert [(case.room, case.duration_min, case.urgency) for case in cases] == [
        ("T1", 60, "immediate"),
        ("T1", 50, "elective"),
    ]


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"columns": {"Stue": "rom"}}, 'Did you mean "room"'),
        ({"columns": {"room": "Stue"}}, "heading first"),
        ({"columns": {"MRN": "id"}}, "identifies patients"),
        ({"statuses": {"Strøket": "off"}}, "'booked' or 'cancelled'"),
    ],
)
def test_a_sites_word_that_means_nothing_is_refused(own, message):
    with pytest.raises((ValidationError, InputError), match=message):
        column("Room", "T1", site=site_with(lists=own))


def test_a_site_with_a_word_for_an_unknown_class_does_not_load():
    with pytest.raises(ValidationError, match='"red" is not one of elective, immediate'):
        site_with(lists={"urgencies": {"Rød": "red"}})
    assert site_with(urgency={"red": 10}, lists={"urgencies": {"Rød": "red"}}).lists.urgencies


def test_a_p_code_anywhere_in_the_row_outranks_the_word_emergency():
    in_one = column("Urgency", "Emergency P1a", "Emergency (1b)", "Urgent - P2").cases
    in_two = column("Priority,Urgency", "P1a,Emergency", "P1a,Immediate").cases

    assert [case.urgency for case in in_one] == ["expedited", "expedited", "elective"]
    assert [case.urgency for case in in_two] == ["expedited", "immediate"]


def test_a_bare_number_among_p_codes_is_a_p_code():
    def priorities(*arguments):
        return [case.priority for case in column(*arguments).cases]

    assert priorities("Priority", "P3", "2", "4") == [4, 7, 2]
    assert priorities("P code", "2", "4") == [7, 2]
    assert priorities("Priority", "2", "4") == [2, 4]


def test_the_orthopaedic_examples_fractures_are_emergencies_without_its_site():
    cases = column("urgency", "same-day", "limb-threatening").cases

    assert [case.urgency for case in cases] == ["expedited", "urgent"]
    assert not column("Case Class", "Same day").cases[0].is_emergency


def test_a_status_says_what_became_of_the_case_last():
    cells = ("Rebooked after cancellation", "Not going ahead", "Gaat niet door")

    contents = column("Current Status", *cells)

    assert [case.id for case in contents.cases] == ["C0"]
    assert not contents.assumptions


@pytest.mark.parametrize("heading", ["Case Type", "Urgency on arrival"])
def test_an_unread_column_of_urgencies_gets_one_note_with_its_flag(heading):
    (note,) = column(heading, "Elective", "Add On - Urgent", "Time Sensitive").assumptions

    assert f'--column urgency="{heading}"' in note


def test_small_words_in_a_heading_do_not_count():
    text = "N° de séjour;Libellé de l'acte;Degré d'urgence;Durée\nS1;PTH;Urgence vitale;60\n"

    (case,) = read_list(text).cases

    assert (case.id, case.procedure, case.urgency) == ("S1", "PTH", "immediate")


@pytest.mark.parametrize("word", ["aansl.", "segue", "ensuite"])
def test_a_short_form_of_to_follow_gives_the_order(word):
    assert [case.order for case in column("Room,Start", "T1,08:00", f"T1,{word}").cases] == [1, 2]


def test_every_recorded_value_can_be_a_column():
    assert tuple(Actual.model_fields) == ACTUAL_KEYS


@pytest.mark.parametrize(
    ("header", "date"),
    [
        (
            "Fecha;Quirófano;Hora;Paciente;NHC;Cirujano;Procedimiento;Duración (min)",
            "13 de abril de 2027",
        ),
        ("Date;Salle;Heure;Nom;IPP;Chirurgien;Intervention;Durée prévue", "mardi 13 avril 2027"),
        ("Datum;OK;Tijd;Naam;Geboortedatum;Operateur;Ingreep;Duur", "di 13-04-2027"),
        ("Data;Sala;Ora;Paziente;Data di nascita;Chirurgo;Intervento;Durata", "13 aprile 2027"),
        ("Data;Sala;Horário;Nome do paciente;Prontuário;Cirurgião;Cirurgia;Duração", "13/04/2027"),
    ],
)
def test_usual_headings_are_known_in_other_languages(header, date):
    contents = read_list(f"{header}\n{date};1;8h30;Canary;Canary;S1;Hernia;45")

    (case,) = contents.cases
    assert (case.room, case.surgeon, case.procedure, case.duration_min) == ("1", "S1", "Hernia", 45)
    assert case.booked_start == dt.datetime(2027, 4, 13, 8, 30)
    assert [name.endswith("(patient identity)") for name in contents.ignored_columns] == [True] * 2


def test_a_german_export_is_read():
    cases = read_list("foreign-headings.csv").cases

    assert [(case.id, case.room, case.duration_min) for case in cases] == [
        ("F-11", "Saal 1", 75),
        ("F-12", "Saal 2", 110),
    ]


def test_a_waiting_lists_deadline_and_outcome_are_read():
    cases = read_list("near-headings.csv", waiting_list=True).cases

    assert {case.id: str(case.due_date) for case in cases} == {
        "P1": "2027-06-30",
        "P2": "2027-04-13",
    }


@pytest.mark.parametrize(
    ("heading", "cell", "key"),
    [
        ("Surgoen", "Ms A", "surgeon"),
        ("Allocated Theatre", "Main", "room"),
        ("Status Today", "x", "cancelled"),
        ("Cancellation Reason", "x", "cancelled"),
        ("Treatment Deadline", "2027-06-30", "due_date"),
    ],
)
def test_a_heading_that_nearly_matches_is_pointed_out_with_its_flag(heading, cell, key):
    assert f'--column {key}="{heading}"' in notes_of(column(heading, cell, waiting_list=True))


@pytest.mark.parametrize("heading", ["Age", "Ward", "Patient Class", "Duration Source"])
def test_other_unread_headings_are_only_listed(heading):
    contents = column(heading, "x")

    assert (contents.assumptions, contents.ignored_columns) == ((), (heading,))


def test_many_rows_with_one_cause_give_one_message():
    contents = column(
        "Start", "08:00", *(f"slot {letter}" for letter in "ABCDEFGH"), skip_bad_rows=True
    )

    (fault,) = contents.skipped
    assert fault.startswith('row 3, column "Start": "slot A" is not')
    assert fault.endswith("The same goes for row 4, row 5, row 6, row 7, row 8 and 2 more")
    assert contents.bad_rows == 8


def test_an_unread_column_of_urgencies_is_pointed_out():
    assert '--column urgency="Tipo"' in notes_of(column("Tipo", "Programada", "Urgente"))


@pytest.mark.parametrize(("cells", "lines"), [(["soon"] * 3, 1), (["soon", "late", "x"], 3)])
def test_a_few_faults_share_a_message_only_if_they_have_one_value(cells, lines):
    assert len(column("Start", "08:00", *cells, skip_bad_rows=True).skipped) == lines
