"""Awkward days that once gave dangerous plans. Each folder of `stories` has a site and its events.

The story of a renamed room needs a restart, so it is among the tests of site versions.
"""

import json

import pytest

from domain.events import parse_event
from tests.support.days import lists, places, starts
from tests.support.events import at, booked, event, make_site
from tests.support.live_site import LiveSite
from tests.support.paths import DATA

STORIES = DATA / "stories"


def plans_of(story, last_together=1):
    """The settled plan after each event, which has passed the checker with its firm plan."""
    site = LiveSite((STORIES / story / "site.toml").read_text(), budget_s=0.05)
    lines = (STORIES / story / "events.jsonl").read_text().splitlines()
    events = [parse_event(json.loads(line)) for line in lines]
    for one in events[:-last_together]:
        site.post(one)
    site.post(*events[-last_together:])
    return site.plans


def critical(plan, case):
    return [one for one in plan.alerts if one.case == case and one.severity == "critical"]


def when(plan, case):
    return f"{plan.case(case).in_room:%d %H:%M}"


def test_an_emergency_whose_surgeon_may_not_lead_it_is_planned_with_an_alert():
    plan = plans_of("emergency-set-aside")[-1]
    assert (when(plan, "E"), plan.case("E").overrides) == (
        "02 07:00",
        ("qualification", "seniority"),
    )
    assert critical(plan, "E")


@pytest.mark.parametrize(
    ("story", "times", "call"),
    [
        ("immediate-past-shift-end", ["02 16:00", "02 16:05"], "Call S."),
        ("immediate-waits-till-morning", ["02 22:00", "02 22:05"], "Call a team for OR2."),
    ],
)
def test_an_immediate_emergency_starts_now_pinned_or_not(story, times, call):
    plans = plans_of(story)[-2:]
    assert [when(plan, "AAA") for plan in plans] == times
    assert all(critical(plan, "AAA")[0].message.endswith(call) for plan in plans)


@pytest.mark.parametrize(
    ("story", "together"),
    [("tentative-room-becomes-fact", 2), ("tentative-room-becomes-fact-2", 1)],
)
def test_a_start_with_no_room_is_where_the_wall_had_it(story, together):
    *_, before, plan = plans_of(story, together)
    assert (before.case("A2").room, before.firm_view().case("A2").room) == ("OR2", "OR1")
    assert (plan.case("A2").room, plan.case("B1").status) == ("OR1", "in_progress")


def test_cases_with_a_day_to_spare_wait_for_the_morning():
    plan = plans_of("night-opens-all-rooms")[-1]
    assert {when(plan, case.id) for case in plan.cases} == {"03 08:00"}
    assert plan.cost.terms["overtime"] == 0
    waiting, _, started_anyway = plans_of("night-takes-only-room")
    assert (when(waiting, "X"), when(started_anyway, "AAA")) == ("03 08:00", "02 23:30")


def test_a_valve_replacement_is_never_moved_to_the_eye_theatre():
    plans = [plan for plan in plans_of("unsuitable-room") if plan.case("CAR2")]
    assert {plan.case("CAR2").room for plan in plans} == {"Cardiac"}
    assert starts(plans[-1])["CAR2"] == "13:35"


def test_a_forgotten_sign_out_holds_neither_an_emergency_nor_its_surgeon():
    plans = plans_of("forgotten-signout")
    assert places(plans[3])["BLEED"] == "OR2 03:00"
    assert [starts(plans[10])[f"T{n}"] for n in range(4)] == ["08:00", "10:00", "12:00", "14:00"]
    assert (starts(plans[-1])["T3"], plans[-1].case("Y").status) == ("14:00", "in_progress")


def test_the_last_on_the_list_is_at_risk():
    assert [case.id for case in plans_of("drops-next-patient")[-1].unplaced] == ["A4"]


def test_a_ready_patient_goes_next_and_the_last_one_moves():
    plan = plans_of("ready-patient-sent-last")[-1]
    assert lists(plan) == {"OR1": "A1 A2 A3", "OR2": "B1 B2 B3 B4 A4"}


def test_a_second_operation_is_planned_beside_the_first():
    assert starts(plans_of("abandoned-rebooked")[-1]) == {"A1 (1)": "08:00", "A1": "14:00"}
    *_, arrived, _, started = plans_of("return-to-theatre")
    assert (arrived.case("A1").status, arrived.case("A1").urgency) == ("scheduled", "immediate")
    assert (started.case("A1").status, started.case("A1 (1)").status) == ("in_progress", "done")


def test_a_night_list_runs_on_past_midnight():
    plan = plans_of("night-list-vanishes")[-1]
    assert [when(plan, case) for case in ("N2", "N3")] == ["03 00:10", "03 01:50"]


def test_a_night_session_that_is_extended_after_midnight_takes_its_last_case_back():
    site = LiveSite(make_site(), budget_s=0.05)
    hours = {"room": "OR1", "date": "2027-03-02", "start": "20:00", "end": "01:00"}
    site.post(event("session.booked", "18:00", id="late", **hours), booked("A", session="late"))
    assert [one.id for one in site.post(event("clock.ticked", at("02:00", 1))).unplaced] == ["A"]
    longer = event("session.amended", at("02:00", 1), id="late", date="2027-03-02", end="03:00")
    assert starts(site.post(longer)) == {"A": "02:00"}


def test_staff_may_put_a_morning_case_into_an_afternoon_list_that_has_begun():
    site, place = LiveSite(make_site(rooms=[{"id": "OR1"}])), {"room": "OR1", "date": "2027-03-02"}
    site.post(
        event("session.booked", "06:00", id="am", start="08:00", end="12:00", **place),
        event("session.booked", "06:00", id="pm", start="13:00", end="17:00", **place),
        *(booked(name, session="am" if name == "A" else "pm") for name in "APQ"),
    )
    assert lists(site.post(event("case.in_room", "13:00", "P"))) == {"OR1": "P Q A"}
    chosen = event("list.reordered", "13:10", room="OR1", cases=["A", "Q"])
    assert lists(site.post(chosen)) == {"OR1": "P A Q"}


def test_cases_go_back_once_a_silent_feed_has_caught_up():
    *earlier, plan = plans_of("silent-feed-not-undone")
    assert any("OR4" in lists(one.firm_view()) for one in earlier)
    for view in (plan, plan.firm_view()):
        assert [places(view)[case] for case in ("A4", "B4", "C4")] == [
            f"OR{n} 14:00" for n in (1, 2, 3)
        ]


def test_a_pin_on_an_emergency_holds_with_an_alert_about_its_target():
    plan = plans_of("pin-room-dropped")[-1]
    assert (plan.case("HIP").room, when(plan, "HIP")) == ("OR2", "03 08:30")
    assert [alert.kind for alert in critical(plan, "HIP")] == ["target_missed"]


def test_the_reason_for_an_overdue_start_is_that_none_is_reported():
    assert (
        "its start has not been reported" in plans_of("reason-overdue")[-1].recent_changes[0].reason
    )


def test_reasons_and_alerts_name_the_right_rooms():
    plan = plans_of("reason-wrong-room")[-1]
    (move,) = (change for change in plan.changes if change.case == "E2")
    assert move.reason == f"Moved from OR1 to {plan.case('E2').room}: OR1 is out of use."
    for alert in (alert for alert in plan.alerts if "not staffed" in alert.message):
        assert f"{plan.case(alert.case).room} is not staffed" in alert.message


def test_a_remedy_counts_the_patients_beyond_the_beds():
    assert plans_of("reason-icu-remedy")[-1].unplaced[0].remedy == "needs 3 more ICU beds"


def test_a_tick_in_which_no_time_passes_moves_nothing():
    *_, before, after = plans_of("idle-tick-swaps")
    assert (places(after), after.changes) == (places(before), ())
