import datetime as dt

from domain.plan import Plan, PlannedCase, RoomOutlook, SessionOutlook
from monitor.reports.kpis import kpis


def at(clock):
    return dt.datetime.fromisoformat(f"2027-03-02T{clock}Z")


def case(room, start, end, status="done", **times):
    urgency = "urgent" if "arrived" in times else "elective"
    return PlannedCase(
        id=room + start,
        room=room,
        status=status,
        urgency=urgency,
        in_room=at(start),
        surgery_start=at(start),
        surgery_end=at(end),
        out_of_room=at(end),
        room_free=at(end) + dt.timedelta(minutes=10),
        **{key: at(clock) for key, clock in times.items()},
    )


def plan(now, *cases):
    rooms = [RoomOutlook(id=room, open=at("08:00"), close=at("12:00")) for room in "AB"]
    return Plan(site="general", as_of=at(now), cases=cases, rooms=rooms)


def values(*plans, **supplied):
    return {kpi.key: kpi.value for kpi in kpis(*plans, **supplied)}


DAY = plan(
    "20:00",
    case("A", "08:05", "10:05", booked_start="08:00"),
    case("A", "10:35", "12:35", booked_start="10:10"),
    case("A", "18:00", "19:00", arrived="17:00", target="17:15"),
    case("B", "08:30", "09:30", booked_start="08:00"),
    case("B", "09:50", "10:50", booked_start="10:00"),
)


def test_a_finished_day_has_the_figures_worked_by_hand():
    assert values(DAY) == {
        "cases_done": 5,
        "first_case_on_time_pct": 50,
        "turnover_min": (30 + 20) / 2,
        "raw_utilisation_pct": 100 * 420 / 480,
        "capped_utilisation_pct": round(100 * 325 / 480, 1),
        "overtime_min": 45 + 70,
        "patient_delay_min": (5 + 25 + 30 + 0) / 4,
        "emergency_wait_min": 60,
        "emergency_misses": 1,
    }


def test_a_day_under_way_counts_only_what_has_happened():
    figures = values(
        plan(
            "09:00",
            case("A", "08:00", "13:00", "in_progress", booked_start="08:00"),
            case("B", "10:00", "11:00", "scheduled", booked_start="08:00"),
            case("B", "09:10", "09:40", "scheduled", arrived="08:50", target="09:05"),
        )
    )

    assert figures["raw_utilisation_pct"] == figures["capped_utilisation_pct"] == 50
    assert (figures["cases_done"], figures["overtime_min"]) == (0, 0)
    assert (figures["patient_delay_min"], figures["turnover_min"]) == (0, None)
    assert (figures["emergency_wait_min"], figures["emergency_misses"]) == (10, 0)


def test_two_patients_logged_in_one_room_do_not_count_twice():
    figures = values(plan("12:00", case("A", "08:00", "10:00"), case("A", "09:00", "12:00")))

    assert (figures["raw_utilisation_pct"], figures["turnover_min"]) == (50, None)


def test_days_are_pooled_and_the_caller_may_supply_what_a_plan_cannot_show():
    figures = values(DAY, plan("20:00"), same_day_cancellations=2)

    assert (figures["cases_done"], figures["raw_utilisation_pct"]) == (5, 43.8)
    assert figures["same_day_cancellations"] == 2


def test_a_figure_is_shown_with_its_unit_or_as_a_dash():
    assert [kpi.text for kpi in kpis(DAY)[:3]] == ["5", "50%", "25 min"]
    assert [kpi.text for kpi in kpis(plan("07:00"))[:3]] == ["0", "-", "-"]


def test_a_first_case_with_no_booked_time_is_due_at_its_sessions_start():
    sessions = [
        SessionOutlook(id=one, room=one, start=at("08:30"), end=at("12:00")) for one in "AB"
    ]
    cases = (case("A", "08:32", "09:30"), case("B", "09:15", "10:00"))
    listed = plan("11:00", *(one.model_copy(update={"session": one.room}) for one in cases))
    assert values(listed.model_copy(update={"sessions": sessions}))["first_case_on_time_pct"] == 50
