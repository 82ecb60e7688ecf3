import datetime as dt
import re
from collections import Counter

import pytest

from domain.case import Case
from domain.waiting import ListEntry
from domain.week import OBJECTIVES, WeekRequest
from monitor.board.week.calendar import Calendar
from monitor.board.week.controls import html
from monitor.board.week.trade_offs import Scale
from monitor.board.week.waiting_list import STATUSES
from monitor.client import SiteInfo
from scheduler.week import WaitingList, plan_week
from tests.support.events import DATE, make_site


@pytest.mark.parametrize("values", [(0, 0), (7, 7), (3699, 3700), (0, 18_500), (0.2, 0.3)])
def test_a_scale_holds_its_values_in_a_few_round_steps(values):
    scale = Scale.over(values)
    assert 2 <= len(scale.ticks) <= 9
    assert all(0 <= scale.at(value) < 100 for value in values)


def test_the_calendar_draws_each_session_and_leaves_the_gap_unstaffed():
    morning = {"room": "OR1", "start": "08:00", "end": "12:00", "name": "AM", "surgeon": "S1"}
    afternoon = {"room": "OR1", "start": "13:00", "end": "18:00", "service": "Urology"}
    listed = WaitingList(make_site(sessions=[morning, afternoon]), [Case(id="A", duration_min=60)])
    plan = plan_week(listed, WeekRequest(start=DATE, days=1, budget_s=0, method="fcfs"))
    site = SiteInfo(id="general", name="General", timezone="UTC", clock="wall", now=plan.as_of)

    page = html("calendar", plan=plan, calendar=Calendar(plan, site, [DATE]))
    drawn = re.findall(r'"open session" style="(.*?)".*?<span>(.*?)</span>', page, re.DOTALL)
    assert drawn == [
        ("--from: 0.00%; --size: 40.00%", "AM S1"),
        ("--from: 50.00%; --size: 50.00%", "Urology"),
    ]


def test_the_sweeps_samples_and_a_front_of_three_are_drawn():
    site = make_site(beds={"icu": 1}, week={"emergency_mean_min": 60})
    cases = [Case(id=name, duration_min=60, destination="icu") for name in "AB"]
    keys = ("waiting", "cost", "completion")
    request = WeekRequest(start=DATE, days=1, budget_s=1, front=keys, sweep=("icu",), samples=5)
    study = plan_week(WaitingList(site, cases), request)

    page = html("what_if", study=study)
    assert re.search(
        r'1 more ICU bed</td>\s*<td class="number"><span class="change better">\+1', page
    )
    assert "Bottleneck" in page and "The plan that ignores emergencies, 1 placed" in page
    scales = {key: Scale.over([study.objectives[key]]) for key in keys}
    drawn = {"scales": scales, "objectives": OBJECTIVES, "job": {"published": "chosen"}}
    page = html("front", study=study, keys=keys, **drawn)
    assert "A larger point has more completion" in page and "Published" in page


def test_the_waiting_list_gives_the_side_and_marks_only_a_waiting_case_as_overdue():
    def row(due_in_days, status):
        due = DATE + dt.timedelta(due_in_days)
        case = Case(id="A", duration_min=60, procedure="Knee", side="Left", due_date=due)
        entries = [ListEntry(case=case, status=status)]
        return html("list", counts=Counter(), entries=entries, labels=STATUSES, today=DATE)

    assert re.search(r"Left</b>\s*<span[^>]*>Knee", row(0, "waiting"))
    assert "Overdue" in row(-1, "waiting")
    assert "Overdue" not in row(0, "waiting") + row(-1, "started")
