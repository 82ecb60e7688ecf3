"""One message at a time, however the sender spells it."""

import re

import pytest

from domain.errors import InputError
from streams.feeds.hl7.decoding import is_hl7
from tests.support.hl7 import SITE, adt, at, events_of, message, obx, read, segment, siu

START = "2027-03-02T08:00:00+01:00"


def booked(*segments, site=SITE):
    (event,) = events_of(message("SIU^S12", "07:00", *segments), site)
    return event["data"]


def sch(**fields):
    return segment("SCH", **{"f2": "C1", "f9": 60, "f10": "M", "f11": "^^^20270302", **fields})


def test_the_public_samples_need_no_set_up(outside_data):
    given = {path.stem[4:7]: read(path.read_bytes()) for path in outside_data.glob("hl7/*.hl7")}
    types = {name: [each.event.type for each in r.events] for name, (r,) in given.items()}
    assert types == {
        **{name: ["case.booked"] for name in ("S12", "S13", "S14")},
        **{name: ["case.cancelled"] for name in ("S15", "S16", "S17", "S26")},
        **{name: [] for name in ("A02", "A03")},
    }
    assert {given[name][0].outcome for name in ("A02", "A03")} == {"ignored"}
    event = given["S12"][0].events[0].event
    case = event.data
    assert (case.id, case.duration_min, case.room, case.surgeon) == ("36996", 50, "Room01", "1210")
    assert case.booked_start.isoformat() == "2021-09-24T09:15:00+02:00"
    assert event.time.isoformat() == "2021-09-14T11:05:00+02:00"


def test_the_public_transfer_moves_a_bed_once_its_units_are_named(outside_data):
    site = SITE + 'hl7.units = {ward = "4 East*", holding = "HUH AE OMU"}'
    data = b"".join((outside_data / f"hl7/ADT-{n}-01.hl7").read_bytes() for n in ("A02", "A03"))
    assert [(e["type"], e["data"]["unit"]) for e in events_of(data, site)] == [
        ("bed.released", "ward"),
        ("bed.occupied", "holding"),
        ("bed.released", "holding"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        *("2027030208", "202703020800", "20270302080000", "2027030208000000"),
        *("20270302080000.123", "202703020700+0000", "202703020630-0030", "2027-03-02T07:00:00Z"),
    ],
)
def test_a_start_has_any_precision_and_is_local_without_an_offset(text):
    assert booked(sch(f11=f"^^^{text}"))["booked_start"] == START


@pytest.mark.parametrize(
    "amount, unit",
    [
        (5400, "S"),
        (90, "M"),
        (90, "Min"),
        (90, "min^Minutes^ISO"),
        (1.5, "h"),
        (90, ""),
        (5400, ""),
    ],
)
def test_a_length_goes_by_its_unit(amount, unit):
    assert booked(sch(f9=amount, f10=unit))["duration_min"] == 90


def test_a_length_may_be_an_end_time():
    assert booked(sch(f9="", f11=f"^^^{at('08:00')}^{at('08:45')}"))["duration_min"] == 45


def test_a_message_with_no_sch_books_from_ais_and_keeps_its_id_when_moved():
    def without_sch(clock, *more):
        return booked(segment("AIS", f3="K1^Knee", f4=at(clock), f7="3600.000", f8="s"), *more)

    visit = segment("PV1", f19="V991")
    case = without_sch("08:00", visit)
    assert (case["booked_start"], case["duration_min"], case["procedure"]) == (START, 60, "Knee")
    assert re.fullmatch(r"H-[0-9A-F]{10}", case["id"])
    assert without_sch("09:00", visit)["id"] == case["id"]
    assert without_sch("08:00", segment("PV1", f19="V992"))["id"] != case["id"]
    assert without_sch("08:00", "OBX|1|ST|CASE_ID||C9")["id"] == "C9"
    assert len({without_sch("08:00", *room)["id"] for room in ([], ["AIL|1||OR1"])}) == 2


@pytest.mark.parametrize(
    "location, room",
    [("^OR07^^MAIN", "OR7"), ("OR1", "OR1"), ("or 1^A", "OR1"), ("^hybrid suite", "OR2")],
)
def test_a_room_is_found_in_either_component(location, room):
    assert booked(sch(), "AIL|1|D|OR2", f"AIL|2||{location}")["room"] == room


def test_the_surgeon_is_the_primary_one_and_never_the_anaesthetist():
    others = ["AIP|1||A1|2.1^Primary Anesthesiologist", "AIP|2||S2|1.2^Assisting"]
    assert booked(sch(), *others, "AIP|3||S3|^Surgeon", "AIP|4||S1|1.1^Primary")["surgeon"] == "S1"
    assert "surgeon" not in booked(sch(), *others)


@pytest.mark.parametrize("form", ["OBX|1|DTM|{}|In|{}", "OBX|1|DTM|{}|{}", "OBX|1|TS|7^{}||{}"])
def test_each_usual_milestone_has_its_own_time(form):
    names = ["intraop", "started", "closing", "exiting", "in_pacu", "out_pacu"]
    reports = [form.format(name, at(f"1{hour}:00")) for hour, name in enumerate(names)]
    events = events_of(siu("S14", "16:00", "C1", *reports))[1:]
    assert [(event["type"], event["time"][11:13]) for event in events] == [
        ("case.in_room", "10"),
        ("surgery.started", "11"),
        ("surgery.ended", "12"),
        ("case.out_of_room", "13"),
        ("bed.occupied", "14"),
        ("bed.released", "15"),
    ]


def test_scheduled_times_in_obx_do_not_start_the_case():
    trap = obx("CASE_START_TIME", "08:00"), obx("CASE_END_TIME", "09:30"), "OBX|3|DTM|intraop|In|"
    (reading,) = read(siu("S12", "07:00", "C1", *trap))
    assert [given.event.type for given in reading.events] == ["case.booked"]
    assert "CASE_START_TIME is left out, as it may be the scheduled time" in str(reading.notes)


@pytest.mark.parametrize(
    "written, declared, encoding, meant",
    [
        ("Ça", "8859/1", "latin-1", "Ça"),
        ("Ça", "8859/1", "utf-8", "Ça"),
        ("Ça", "", "cp1252", "Ça"),
        ("Ça", "", "utf-16", "Ça"),
        ("Ça", "UNICODE UTF-8", "utf-8-sig", "Ça"),
        ("Łokieć", "8859/2", "iso8859-2", "Łokieć"),
        ("億膝", "GB 18030-2000", "gb18030", "億膝"),
        (r"\XC7\a", "8859/1", "ascii", "Ça"),
        (r"\XC3\\X87\a", "UNICODE UTF-8", "ascii", "Ça"),
        (r"D\T\C \F\\.br\\H\left\N\ a\b", "", "ascii", "D&C | left a\\b"),
    ],
)
def test_text_is_read_in_its_character_set(written, declared, encoding, meant):
    data = siu("S12", "07:00", "C1", f"AIS|1||^{written}", tail=f"||||||{declared}")
    assert is_hl7(data.encode(encoding))
    assert events_of(data.encode(encoding))[0]["data"]["procedure"] == meant


@pytest.mark.parametrize(
    "code, urgency", [("STAT", "immediate"), ("X^Urgent", "urgent"), ("expedited", "expedited")]
)
def test_an_urgent_code_makes_an_emergency_even_with_no_length(code, urgency):
    (event,) = events_of(message("SIU^S12", "07:00", segment("SCH", f2="E1", f7=code)))
    assert (event["type"], event["data"]["urgency"]) == ("emergency.arrived", urgency)


def test_a_sites_own_codes_and_positions_replace_the_usual_ones():
    site = f"""{SITE}
    [hl7]
    surgeon_roles = "OP"
    rooms = {{OR2 = 4402}}
    urgency = {{expedited = "S"}}
    milestones = {{surgery_start = "KTS"}}
    fields = {{case_id = "ZOR-1.2"}}
    """
    more = "ZOR|x^Z9", "AIP|1||S1|1.1", "AIP|2||S2|OP", obx("KTS", "08:20"), obx("started", "08:30")
    arrived, started = events_of(siu("S14", "09:00", "C1", *more, room="4402", urgency="S"), site)
    assert (arrived["subject"], arrived["data"]["urgency"]) == ("Z9", "expedited")
    assert (started["time"][11:16], started["data"]) == ("08:20", {"room": "OR2", "surgeon": "S2"})


@pytest.mark.parametrize(
    "setting, complaint",
    [
        ('fields.case_id = "PID-3"', "PID is never read"),
        ('fields.room = "AIL3"', "must be a position"),
        ('rooms.OR22 = "X"', 'no "OR22". Did you mean "OR2"'),
    ],
)
def test_a_bad_setting_is_refused_with_the_site_file(setting, complaint):
    with pytest.raises(InputError, match=complaint):
        read("", f"{SITE}hl7.{setting}")


@pytest.mark.parametrize(
    "text, field",
    [
        ("hello", "MSH"),
        ("MSH|^^^^|A", "MSH"),
        (message("", "07:00"), "MSH-9"),
        (siu("S12", "", "C1"), "MSH-7"),
        (siu("S12", "07:00", ""), "SCH-2"),
        (siu("S12", "07:00", "C1", length=""), "SCH-9"),
        (siu("S12", "07:00", "C1", length="long"), "SCH-9"),
        (siu("S12", "07:00", "C1", length=9000), "SCH-9"),
        (siu("S12", "07:00", "C1", start="20270231"), "SCH-11.4"),
        (siu("S14", "07:00", "C1", obx("intraop", "25:00")), "OBX-5"),
        (adt("A02", "07:00", ""), "PV1-3"),
        (message("ADT^A20", "07:00", "NPU|ICU^^1|?"), "NPU-2"),
    ],
)
def test_a_malformed_message_names_its_field_and_gives_nothing(text, field):
    (reading,) = read(text)
    assert (reading.outcome, reading.fault.field, reading.events) == ("malformed", field, [])


@pytest.mark.parametrize(
    ("segments", "note"),
    [
        ([sch(), "AIG|1||OR2^Main 2"], "AIG-3 names a room. Add it to hl7.fields.room"),
        ([sch(), "OBX|1|DTM|70^Anesthesia Stop||202703020655"], "OBX 70^Anesthesia Stop is left"),
        ([sch(), "TQ1|1||||||||N^Notfall"], "The priority in TQ1-9 is not under feeds.urgency"),
    ],
)
def test_a_note_says_which_setting_would_have_a_part_read(segments, note):
    (reading,) = read(message("SIU^S12", "07:00", *segments))
    assert note in " ".join(reading.notes)
