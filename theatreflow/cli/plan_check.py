"""Checks a saved plan, against the cases that it was made from if they are given."""

from dataclasses import replace
from pathlib import Path

from domain.durations import Durations
from domain.plan import Plan
from domain.site import Site
from domain.week import WeekPlan
from scheduler import Breach, check
from streams.feeds.files import day_list
from streams.feeds.files.day_list import Note
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import read_cases
from streams.feeds.files.saved_plan import plan_date, rebuild_day, rebuild_waiting_list
from theatreflow.cli.input import files
from theatreflow.cli.input.week_files import read_waiting_list


def breaches_of(
    plan: Plan,
    site: Site,
    path: Path | None,
    reading: ReadOptions,
    durations: Durations | None,
    note: Note,
) -> list[Breach]:
    reading = replace(reading, durations=durations)
    if isinstance(plan, WeekPlan):
        from scheduler.week import WaitingList, check_week

        listed = (
            read_waiting_list(path, site, reading, note)
            if path
            else rebuild_waiting_list(plan, site)
        )
        return check_week(WaitingList(site, listed, durations=durations), plan)
    cases, sessions = None, None
    if path:
        date = plan_date(plan, site)
        contents = read_cases(path, replace(reading, site=site, date=date, booked_only=True))
        files.report_reading(contents, note)
        days = contents.by_date(site)
        day_list.choose_date(path, site, days, date, note)
        cases = [record.case for record in day_list.records_on(days, date, note)]
        sessions = contents.sessions
    return check(rebuild_day(plan, site, cases, durations, sessions), plan)
