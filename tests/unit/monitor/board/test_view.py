import datetime as dt
import re
from dataclasses import replace

import pytest

from domain.alert import Alert
from domain.plan import Change, Proposal, RoomOutlook, ShiftEnd, UnplacedCase
from domain.values import minutes
from monitor.board.connection_status import trouble
from monitor.board.options import Options
from monitor.board.site_snapshot import SiteSnapshot
from monitor.board.wall.view import wall_html
from monitor.client import SiteInfo
from tests.support.wall import at, plan_of, planned, session

NOW = at("10:00")
RUNNING = plan_of(planned("A", "09:30", status="in_progress"))


def snapshot(plan=RUNNING, **site):
    site = {"id": "general", "name": "General", "timezone": "UTC", "clock": "wall", **site}
    info = SiteInfo(now=NOW, **site)
    return SiteSnapshot((info,), info, plan)


def test_every_text_field_is_escaped():
    text = "\"'><img src=x>"
    about = {"procedure": text, "service": text, "surgeon": text, "booked_room": text}
    about |= {"side": text, "anaesthetic": text, "anaesthetist": text, "co_surgeons": [text]}
    about |= {"initials": text, "note": text, "patient": "not_ready", "delay_reason": text}
    team = {"name": text, "surgeon": text, "anaesthetist": text, "staff": [text]}
    plan = plan_of(
        planned(text, "09:30", room=text, status="in_progress", **about),
        planned(text, "11:00", room=text, urgency=text, target=NOW, **about),
        planned(text, "01:00", status="done"),
        rooms=[RoomOutlook(id=text, name=text)],
        sessions=[session(text, "08:00", "12:00", room=text, **team)],
        unplaced=[UnplacedCase(id=text, reason=f"{text}{n}") for n in range(9)],
        alerts=[Alert(kind=text, message=text)],
        recent_changes=[Change(case=text, reason=text)],
    )
    shown = snapshot(plan, name=text)
    for state in (shown, replace(shown, site=None)):
        html = wall_html(state, Options(site=text), NOW)
        assert "&#34;&#39;&gt;&lt;img src=x&gt;" in html
        assert "<img" not in html


def test_the_page_stays_the_same_within_a_minute():
    early = snapshot()
    late = replace(early, site=early.site.model_copy(update={"now": at("10:00:40")}))
    assert wall_html(early, Options(), NOW) == wall_html(late, Options(), at("10:00:40"))


@pytest.mark.parametrize(
    ("patient", "shown"),
    [
        ({"patient": "ready", "send_for_at": at("09:55")}, "Send for now"),
        ({"patient": "ready", "send_for_at": at("10:05")}, "Ready"),
        ({"patient": "not_ready", "send_for_at": at("09:55")}, "Not ready"),
        ({"patient": "not_ready", "not_ready_until": at("10:20")}, "Not ready to 10:20"),
        ({"patient": "sent_for"}, "Sent for"),
        ({"patient": "in_holding"}, "In holding"),
    ],
)
def test_the_next_patient_has_their_stage_initials_and_note(patient, shown):
    plan = plan_of(planned("B", "10:25", initials="QZ", note="Latex allergy", **patient))
    html = wall_html(snapshot(plan), Options(), NOW)
    assert all(f">{text}<" in html for text in (shown, "QZ", "Latex allergy"))


@pytest.mark.parametrize(("rooms", "is_shown"), [(3, True), (2, False)])
def test_relief_is_asked_for_when_more_rooms_will_be_running_than_teams(rooms, is_shown):
    counts = {"teams": 2, "rooms": rooms, "rooms_at_most": 4, "short_chance": 0.5}
    plan = plan_of(shift_ends=[ShiftEnd(at=at("17:30"), kind="nursing", **counts)])
    assert ("Relief needed at 17:30" in wall_html(snapshot(plan), Options(), NOW)) is is_shown


def test_times_are_shown_in_the_sites_zone():
    assert "Out 05:30" in wall_html(snapshot(timezone="America/New_York"), Options(), NOW)


@pytest.mark.parametrize(
    ("state", "advice"),
    [
        (SiteSnapshot(), "Waiting for the service"),
        (replace(snapshot(), site=None), "There is no site called"),
        (snapshot(plan_of(through=0), clock="events"), "Waiting for the first event"),
        (snapshot(plan_of()), "No cases are booked today"),
    ],
)
def test_an_empty_wall_says_why(state, advice):
    assert advice in wall_html(state, Options(site="other"), NOW)


def test_one_missed_answer_is_no_alarm_but_a_few_seconds_of_them_are():
    failing = replace(snapshot(), failing_since=NOW)
    assert trouble(failing, Options(), NOW + dt.timedelta(seconds=1)) is None
    assert trouble(failing, Options(), NOW + dt.timedelta(seconds=3)).kind == "service"


def test_a_service_that_answers_but_cannot_plan_is_an_alarm():
    assert trouble(replace(snapshot(), stalled=True), Options(), NOW).kind == "service"


@pytest.mark.parametrize(
    ("plan", "clock", "silent_min", "quiet_min", "is_quiet"),
    [
        (RUNNING, "wall", 29, None, False),
        (RUNNING, "wall", 30, None, True),
        (RUNNING, "wall", 30, 45, False),
        (RUNNING, "events", 1, None, True),
        (plan_of(planned("A", "10:05", overdue_since=at("09:00"))), "wall", 600, None, True),
        (plan_of(planned("A", "10:05", booked_start=at("10:05"))), "wall", 600, None, False),
        (plan_of(planned("A", "08:00", status="done")), "wall", 600, None, False),
    ],
)
def test_a_feed_is_quiet_only_while_news_is_expected(plan, clock, silent_min, quiet_min, is_quiet):
    state = snapshot(plan, clock=clock, last_event_at=NOW - minutes(silent_min))
    assert bool(trouble(state, Options(quiet_min=quiet_min), NOW)) == is_quiet


def test_links_keep_the_other_settings_and_nonsense_gets_the_default():
    options = Options.from_query({"site": "a&b", "theme": "Dark", "page": "-1", "quiet_min": "²"})
    assert options == Options(site="a&b", theme="dark")
    assert options.link(page=2) == "?site=a%26b&theme=dark&page=2"


@pytest.mark.parametrize(("wait_min", "words"), [(0, "Now"), (25, "In 25 min"), (None, "None")])
def test_the_wall_says_when_a_room_could_take_an_emergency(wait_min, words):
    html = wall_html(snapshot(plan_of(emergency_wait_min=wait_min)), Options(), NOW)
    assert f"Room for an emergency</dt>\n    <dd>{words}</dd>" in html


@pytest.mark.parametrize(
    ("status", "chance", "overtime_min", "shown"),
    [
        ("scheduled", 0.2, 0, []),
        ("scheduled", 0.42, 0, ["40"]),
        ("scheduled", 0.98, 0, ["90"]),
        ("scheduled", 0.98, 60, []),
        ("done", 0.5, 0, []),
    ],
)
def test_the_chance_of_overtime_is_shown_while_it_is_in_doubt(status, chance, overtime_min, shown):
    room = RoomOutlook(id="OR1", overtime_chance=chance, overtime_min=overtime_min)
    plan = plan_of(planned("A", "11:00", status=status), rooms=[room])
    assert re.findall(r"(\d+)% risk", wall_html(snapshot(plan), Options(), NOW)) == shown


def test_the_wall_counts_waiting_proposals_and_does_not_show_their_moves():
    change = Change(case="A", reason="Would move to OR2.")
    proposal = Proposal(id="p", changes=[change], gain="", saving=1, overtime_saved_min=0, moves=[])
    html = wall_html(snapshot(plan_of(advisory=True, proposals=[proposal] * 2)), Options(), NOW)
    assert "2 proposals are waiting" in html
    assert change.reason not in html
