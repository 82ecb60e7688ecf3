import pytest

from tests.support.days import at, case, day, outage, repaired, session, site

TEAMS = [
    {"kind": "nursing", "count": 3, "start": "08:00", "end": "16:00"},
    {"kind": "nursing", "count": 1, "start": "16:00", "end": "21:00"},
]


def ends(plan):
    return [(end.at, end.kind, end.teams, end.rooms, end.running) for end in plan.shift_ends]


def test_rooms_that_will_outlast_a_shift_are_counted_against_the_teams_left():
    today = day(
        site(3, teams=TEAMS),
        case("A", 240, "OR1", "14:00", in_room="14:00"),
        case("B", 200, "OR2", "14:00", in_room="14:00"),
        case("C", 30, "OR3", "14:00", in_room="14:00"),
        now="14:05",
    )
    plan = repaired(today)
    assert ends(plan) == [(at("16:00"), "nursing", 1, 2, ("OR1", "OR2"))]
    assert plan.shift_ends[0].short_chance > 0.9


def test_a_list_that_just_fits_on_paper_is_an_even_risk():
    today = day(site(1, teams=TEAMS[:1]), case("A", 115, "OR1", "14:00"))
    (end,) = repaired(today).shift_ends
    assert (end.teams, end.rooms, end.rooms_at_most) == (0, 0, 1)
    assert end.short_chance == pytest.approx(0.45, abs=0.05)


def test_a_room_between_two_patients_still_needs_its_team():
    first = case("A", 60, "OR1", "14:55", in_room="14:55", out_of_room="15:55")
    today = day(site(1, teams=TEAMS), first, case("B", 30, "OR1", "16:00"), now="15:56")
    assert ends(repaired(today)) == [(at("16:00"), "nursing", 1, 1, ("OR1",))]


def test_with_no_teams_listed_it_goes_by_the_rooms_closing_times():
    sessions = (session("OR1", "08:00", "12:00"), session("OR2", "08:00", "17:00"))
    cases = case("A", 300, "OR1", "08:00"), case("B", 330, "OR2", "08:00")
    plan = repaired(day(site(), *cases, booked_sessions=sessions))
    assert ends(plan)[0][:4] == (at("12:00"), None, 1, 2)


@pytest.mark.parametrize(("until", "still_open"), [(None, 0), ("11:00", 1)])
def test_a_room_that_is_out_of_use_does_not_count_as_open(until, still_open):
    sessions = (session("OR1", "08:00", "12:00"), session("OR2", "08:00", "17:00"))
    lost, long_case = [outage("room", "OR2", until)], case("A", 300, "OR1", "08:00", rooms=["OR1"])
    plan = repaired(day(site(), long_case, booked_sessions=sessions, outages=lost))
    assert ends(plan)[0][:4] == (at("12:00"), None, still_open, 1)


def test_a_shift_that_has_ended_or_that_nothing_outlasts_is_left_out():
    late = case("A", 30, "OR1", "16:00", in_room="16:00")
    assert repaired(day(site(teams=TEAMS), late, now="16:05")).shift_ends == ()


@pytest.mark.parametrize(("length", "least", "most"), [(60, 0, 0), (240, 0.5, 0.5), (330, 0.8, 1)])
def test_a_session_has_its_chance_of_overrunning(length, least, most):
    sessions = (session("OR1", "08:00", "12:00"), session("OR1", "13:00", "17:00"))
    today = day(site(1), case("A", length, "OR1", "08:00"), booked_sessions=sessions)
    morning, afternoon = repaired(today).sessions
    assert least <= morning.overrun_chance <= most
    assert afternoon.overrun_chance == 0
