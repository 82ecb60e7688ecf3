import pytest

from tests.support.events import alert_kinds, at, booked, day_at, event, fold, retraction

C_ARMS = [{"id": "c-arm", "count": 3}]


def lost(time, kind="room", name="OR1", **data):
    return event("resource.unavailable", time, kind=kind, id=name, **data)


def back(time, kind="room", name="OR1", **data):
    return event("resource.available", time, kind=kind, id=name, **data)


def test_an_outage_lasts_until_its_time():
    theatre = fold(lost("09:00", until="11:00"))
    (outage,) = theatre.day(at("10:59")).outages
    assert (outage.id, outage.start, outage.until) == ("OR1", at("09:00"), at("11:00"))
    assert theatre.day(at("11:00")).outages == ()


def test_closed_in_the_afternoon_until_eight_means_tomorrow():
    assert day_at("17:30", lost("17:00", until="08:00")).outages[0].until == at("08:00", 1)


def test_an_open_outage_lasts_until_the_resource_is_back():
    assert len(day_at(at("09:00", 20), lost("09:00")).outages) == 1
    assert day_at("10:00", back("09:30"), lost("09:00")).outages == ()


def test_a_second_report_revises_the_first():
    events = [lost("09:00", reason="Leak"), lost("09:30", until="10:00")]
    (outage,) = day_at("09:45", *events).outages
    assert (outage.start, outage.until, outage.reason) == (at("09:00"), at("10:00"), "Leak")


@pytest.mark.parametrize(
    ("losses", "returned", "counts"),
    [([1, 1], 1, [1]), ([2], 1, [1]), ([None], 1, [2]), ([1, 2], None, []), ([1], 5, [])],
)
def test_equipment_goes_and_comes_back_by_the_item(losses, returned, counts):
    events = [lost("09:00", "equipment", "c-arm", count=count) for count in losses]
    events.append(back("09:30", "equipment", "c-arm", count=returned))
    assert [o.count for o in day_at("10:00", *events, equipment=C_ARMS).outages] == counts


def test_an_unknown_resource_raises_an_alert_for_that_day():
    theatre = fold(lost("09:00", name="OR9"), lost("09:00", "equipment", "laser"))
    day = theatre.day(at("10:00"))
    assert (day.outages, alert_kinds(day)) == ((), ["unknown_equipment", "unknown_room"])
    assert theatre.day(at("10:00", 1)).alerts == ()


def test_a_surgeon_is_known_by_a_booking():
    away = lost("09:00", "surgeon", "S1")
    assert alert_kinds(day_at("10:00", away)) == ["unknown_surgeon"]
    day = day_at("10:00", away, booked("A", surgeon="S1"))
    assert ([outage.id for outage in day.outages], day.alerts) == (["S1"], ())


def test_a_surgeon_stays_known_once_their_list_is_cancelled_or_handed_over():
    away, cancelled = lost("07:00", "surgeon", "S1"), event("case.cancelled", "07:10", "A")
    assert day_at("10:00", away, booked("A", surgeon="S1"), cancelled).alerts == ()
    hours = {"room": "OR1", "date": "2027-03-02", "start": "08:00", "end": "12:00"}
    session = event("session.booked", "06:00", id="am", surgeon="S1", **hours)
    relieved = event("session.amended", "07:10", id="am", surgeon="S2")
    assert day_at("10:00", away, session, relieved).alerts == ()


def periods(*events, now="07:00"):
    outages = fold(*events).day(at(now)).outages
    return [(f"{one.start:%H:%M}", one.until and f"{one.until:%H:%M}") for one in outages]


def test_blocks_lie_ahead_side_by_side_and_a_period_of_them_can_be_opened():
    blocks = [
        lost("06:00", start=at("09:00"), until=at("12:00")),
        lost("06:01", start="14:00", until="15:00"),
    ]
    assert periods(*blocks) == [("09:00", "12:00"), ("14:00", "15:00")]
    opened = back("06:30", start=at("10:00"), until=at("11:00"))
    assert periods(*blocks, opened) == [("09:00", "10:00"), ("11:00", "12:00"), ("14:00", "15:00")]


def test_a_room_that_is_back_in_use_keeps_the_blocks_that_have_not_begun():
    events = [
        lost("06:00", start=at("09:00"), until=at("12:00")),
        lost("06:00", start=at("14:00"), until=at("15:00")),
        lost("09:10"),
        back("09:30"),
    ]
    assert periods(*events, now="09:40") == [("14:00", "15:00")]


def test_a_block_until_an_earlier_time_of_day_runs_overnight():
    (block,) = day_at("07:00", lost("06:00", start=at("22:00"), until="02:00")).outages
    assert (block.start, block.until) == (at("22:00"), at("02:00", 1))


def test_a_block_gives_its_reason_code_in_words():
    block = lost("06:00", start=at("09:00"), until="12:00", reason_code="equipment")
    assert day_at("07:00", block).outages[0].reason == "Equipment or instruments"


@pytest.mark.parametrize("report", [lost, back])
def test_a_period_that_ends_before_it_starts_is_an_alert_until_retracted(report):
    wrong = report("06:00", start=at("22:00"), until=at("02:00"))
    day = day_at("07:00", wrong)
    assert (day.outages, alert_kinds(day)) == ((), ["empty_period"])
    assert "room OR1 has no effect, as its end (02:00 on" in day.alerts[0].message
    assert day_at("07:00", wrong, retraction(wrong, "06:30")).alerts == ()
