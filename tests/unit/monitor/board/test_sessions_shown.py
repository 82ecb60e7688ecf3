"""Sessions, breaks, teams and other days' times, as the board shows them."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import pytest

from domain.advice import Displacement, EmergencyOption
from domain.alert import Alert
from domain.plan import RoomOutlook, Span, UnplacedCase
from monitor.board.formatting import day_and_clock
from monitor.board.options import Options
from monitor.board.render import render
from monitor.board.site_snapshot import SiteSnapshot
from monitor.board.surgeons.days import surgeon_days
from monitor.board.wall.lanes import lanes_of
from monitor.board.wall.sessions import session_bands, unstaffed_gaps
from monitor.board.wall.timeline import Box, Window
from monitor.board.wall.view import wall_html
from monitor.client import SiteInfo
from tests.support.wall import at, plan_of, planned, session

DAY = Window(at("08:00"), at("18:00"))
AM = session("AM", "08:00", "12:00", surgeon="S1", finish=at("13:00"), overrun_min=60)
PM = session("PM", "13:00", "17:00", surgeon="S2", delayed_min=20)


def wall_text(plan):
    site = SiteInfo(id="general", name="General", timezone="UTC", clock="wall", now=plan.as_of)
    html = wall_html(SiteSnapshot((site,), site, plan), Options(), plan.as_of)
    return " ".join(re.sub(r"<[^>]*>", " ", html).split()).replace("\N{EN DASH}", "-")


def test_a_sessions_overrun_and_the_delay_to_the_next_are_not_overtime():
    morning, afternoon = session_bands([PM, AM], DAY)
    assert (morning.box, morning.label, morning.overrun) == (Box(0, 40), Box(0, 50), Box(40, 10))
    assert afternoon.overrun is None
    text = wall_text(plan_of(sessions=[AM, PM]))
    assert "AM 08:00-12:00 60 min over S1 PM 13:00-17:00 Starts 20 min late S2" in text
    assert "Expected overtime None" in text


def test_a_cancelled_session_is_unstaffed_and_gives_way_to_its_replacement():
    cancelled = session("Midday", "12:00", "13:00", cancelled=True)
    replaced = session("Old", "13:30", "17:00", cancelled=True)
    sessions = [AM, cancelled, replaced, PM]
    assert [band.session.id for band in session_bands(sessions, DAY)] == ["AM", "Midday", "PM"]
    assert unstaffed_gaps(sessions) == [Span(start=at("12:00"), end=at("13:00"))]
    assert "Midday 12:00-13:00 Cancelled" in wall_text(plan_of(sessions=sessions))


@pytest.mark.parametrize(
    ("now", "activity", "until"),
    [("11:00", "free", None), ("12:10", "break", at("12:30")), ("12:40", "unstaffed", at("13:00"))],
)
def test_an_empty_room_says_when_it_is_on_a_break_or_between_sessions(now, activity, until):
    lunch = Span(start=at("12:00"), end=at("12:30"))
    room = RoomOutlook(id="OR1", open=at("08:00"), close=at("17:00"), breaks=[lunch])
    plan = plan_of(planned("A", "13:00"), now=now, rooms=[room], sessions=[AM, PM])
    (lane,) = lanes_of(plan, DAY, plan.as_of)
    assert (lane.activity, lane.until) == (activity, until)


def test_the_wall_names_the_side_the_anaesthetic_and_the_team():
    details = {"procedure": "Hip", "side": "lt", "anaesthetic": "GA", "anaesthetist": "A1"}
    text = wall_text(
        plan_of(
            planned(
                "A", "09:30", status="in_progress", surgeon="S1", co_surgeons=["S2"], **details
            ),
            planned("B", "11:00", last_on_list=True, **details),
        )
    )
    assert "A Surgery lt Hip GA S1 + S2 A1" in text
    assert "B 11:00 lt Hip Last · GA · A1" in text


def test_a_case_left_over_from_yesterday_is_not_done_and_any_other_is_at_risk():
    unplaced = [
        UnplacedCase(id="N2", reason="Its list has ended.", rule="date"),
        UnplacedCase(id="A", reason="No bed.", rule="beds"),
    ]
    text = wall_text(plan_of(unplaced=unplaced))
    assert "N2 not done. Its list has ended. A at risk. No bed." in text


def test_a_critical_alert_comes_before_the_cases_at_risk_and_a_warning_after_them():
    alerts = [Alert(kind="k", message=f"A {one}.", severity=one) for one in ("warning", "critical")]
    text = wall_text(plan_of(unplaced=[UnplacedCase(id="A", reason="No bed.")], alerts=alerts))
    assert "A critical. A at risk. No bed. A warning." in text


def test_a_displaced_case_is_named_with_its_operation():
    places = {"room_before": "OR1", "start_before": at("11:00"), "room_after": None}
    moved = Displacement(case="A", **places, start_after=None, later_min=0, at_risk=True)
    option = EmergencyOption.model_construct(
        title="",
        room="OR1",
        in_room=at("11:00"),
        wait_min=5,
        meets_target=True,
        displaced=(moved,),
        overtime_change_min=0,
    )
    plan = plan_of(planned("A", "11:00", procedure="Mastectomy", side="Left"))
    html = render("decisions/option.html", option=option, plan=plan, zone=dt.UTC)
    assert "A At risk Left Mastectomy" in " ".join(re.sub("<[^>]+>", " ", html).split())


def test_a_co_surgeon_operates_and_a_surgeon_with_an_empty_session_is_listed():
    plan = plan_of(planned("A", "11:00", surgeon="S1", co_surgeons=["S3"]), sessions=[AM, PM])
    days = [
        (day.surgeon, [d.assists for d in day.duties], day.sessions) for day in surgeon_days(plan)
    ]
    assert days == [("S1", [False], [AM]), ("S2", [], [PM]), ("S3", [False], [])]


@pytest.mark.parametrize(("hours", "shown"), [(-14, "08:00"), (3, "01:00"), (10, "Wed 08:00")])
def test_a_time_has_its_weekday_where_it_could_be_taken_for_today(hours, shown):
    now = at("22:00")
    assert day_and_clock(now + dt.timedelta(hours=hours), ZoneInfo("UTC"), now) == shown


def test_an_emergency_that_waits_for_the_morning_says_so_and_shades_no_night_as_overtime():
    morning = at("08:00") + dt.timedelta(days=1)
    times = ("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free")
    case = planned("E", "08:00", urgency="expedited", target=morning)
    case = case.model_copy(update={key: getattr(case, key) + dt.timedelta(days=1) for key in times})
    room = RoomOutlook(
        id="OR1", open=at("08:00"), close=at("16:00"), finish=case.room_free, overtime_min=30
    )
    plan = plan_of(planned("A", "15:10", status="done"), case, now="22:00", rooms=[room])
    assert "OR1 at Wed 08:00" in wall_text(plan)
    assert "E 08:00 On Wed" in wall_text(plan)
    assert lanes_of(plan, DAY, plan.as_of)[0].overtime == Box(80, 5)
