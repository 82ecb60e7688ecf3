"""Serves a site's reviews and trends, and caches the figures of finished days."""

import datetime as dt
import threading
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from pydantic import TypeAdapter

from domain.events import MilestoneEvent
from domain.plan import Plan
from domain.site import Site
from monitor.reports.kpis import Tally, kpis_of
from monitor.reports.review.day import review_day
from monitor.reports.review.day_log import DayLog
from monitor.reports.review.losses import by_reason
from monitor.reports.review.models import DayReview, Loss, Trend, TrendDay, Usage
from monitor.reports.review.usage import by_service, by_weekly_session
from state.db.day_figures import StoredDayFigures
from state.db.history import History


class _DayFigures(NamedTuple):
    """What a trend needs of one day."""

    tally: dict[str, tuple[int | float, int | float | None]]
    """A `Tally`, spelled so that whole numbers are still whole when they are read back."""
    losses: tuple[Loss, ...]
    sessions: tuple[Usage, ...]


_AS_JSON = TypeAdapter[_DayFigures | None](_DayFigures | None)


class Reviewer:
    """Builds one site's reviews from the log up to the sequence `through`.

    Its methods block, and may be called from any thread.
    """

    def __init__(
        self, site: Site, history: History, stored: StoredDayFigures | None = None
    ) -> None:
        """With `stored`, finished days' figures are kept in the database as well as in memory."""
        self.site, self.history, self._stored = site, history, stored
        self._cache: dict[dt.date, _DayFigures | None] = {}
        self._through = 0
        # Trends take turns, since many at once would take the interpreter from the planner.
        self._trend_lock = threading.Lock()

    def record(self, date: dt.date, through: int) -> DayLog:
        """Return the events that concern the date."""
        return self._day_log(date, self.history.final_plan(date, through), through, is_over=False)

    def day(self, date: dt.date, now: dt.datetime, through: int) -> DayReview:
        """Return the date's review as of `now`."""
        return self._review(date, now, through)[0]

    def trend(self, start: dt.date, end: dt.date, now: dt.datetime, through: int) -> Trend:
        """Return the KPIs of each day from `start` to `end`, and of all of them together."""
        today = self.site.local_date(now)
        dates = self._dates(start, min(end, today))
        with self._trend_lock:
            self._load_finished(dates, today, through)
            found = {date: figures for date in dates if (figures := self._figures(date, now))}
        tallies = {date: figures.tally for date, figures in found.items()}
        sessions = [(date, figures.sessions) for date, figures in found.items()]
        return Trend(
            start=start,
            end=end,
            kpis=tuple(kpis_of(tallies.values())),
            by_reason=by_reason(loss for figures in found.values() for loss in figures.losses),
            by_session=by_weekly_session(sessions),
            by_service=by_service(one for _, own in sessions for one in own),
            days=tuple(
                TrendDay(date=date, kpis={kpi.key: kpi.value for kpi in kpis_of([sums])})
                for date, sums in tallies.items()
            ),
        )

    def prepare_a_day(self, days: int, now: dt.datetime, through: int) -> bool:
        """Review one of the last days that is finished and has no figures yet, if there is one."""
        today = self.site.local_date(now)
        dates = self._dates(today - dt.timedelta(days), today)
        with self._trend_lock:
            if missing := self._load_finished(dates, today, through):
                self._figures(max(missing), now)
        return bool(missing)

    def _dates(self, start: dt.date, end: dt.date) -> list[dt.date]:
        days = takewhile(lambda day: day.date >= start, self.history.days(end))
        return sorted(day.date for day in days)

    def _forget_corrected(self, through: int) -> None:
        """Drop the cached sums of every date that newer events may have changed."""
        if self._cache and (reach := self.history.earliest_date_affected(self._through, through)):
            self._cache = {date: sums for date, sums in self._cache.items() if date < reach}
        self._through = max(self._through, through)

    def _load_finished(self, dates: list[dt.date], today: dt.date, through: int) -> set[dt.date]:
        """Bring the stored figures of the finished dates into memory, and return those lacking."""
        self._forget_corrected(through)
        wanted = {date for date in dates if _is_finished(date, today)} - self._cache.keys()
        bodies = self._stored.load(wanted, self._through) if self._stored else {}
        self._cache |= {date: _AS_JSON.validate_json(body) for date, body in bodies.items()}
        return wanted - bodies.keys()

    def _figures(self, date: dt.date, now: dt.datetime) -> _DayFigures | None:
        """Return the date's figures, or None if it has no case and would only dilute a trend."""
        if date in self._cache:
            return self._cache[date]
        review, sums = self._review(date, now, self._through)
        found = _DayFigures(sums, review.losses, review.by_session) if review.cases else None
        if _is_finished(date, self.site.local_date(now)):
            self._cache[date] = found
            if self._stored:
                self._stored.save(date, self._through, _AS_JSON.dump_json(found).decode())
        return found

    def _review(self, date: dt.date, now: dt.datetime, through: int) -> tuple[DayReview, Tally]:
        final = self.history.final_plan(date, through)
        log = self._day_log(date, final, through, is_over=date < self.site.local_date(now))
        return review_day(log, final, now, through)

    def _day_log(self, date: dt.date, final: Plan | None, through: int, is_over: bool) -> DayLog:
        """Return the date's events, read under the site as it was then."""
        listed = [case.id for case in (*final.cases, *final.unplaced)] if final else []
        listed += (name for unit in final.beds for name in unit.cases) if final else []

        def log_under(site: Site) -> DayLog:
            return DayLog(site, date, self.history.under(site).entries(date, listed, through))

        versions = self.history.sites_on(date)
        log = log_under(versions[-1][1] if versions else self.site)
        return log_under(_site_in_use(versions, log, final, is_over)) if versions[1:] else log


def _is_finished(date: dt.date, today: dt.date) -> bool:
    """Return whether only a correction can still change the date. Yesterday's cases may run on."""
    return (today - date).days > 1


def _site_in_use(
    versions: Sequence[tuple[dt.datetime, Site]], log: DayLog, final: Plan | None, is_over: bool
) -> Site:
    """Return the site under which a date was worked, given the versions in force during it.

    An edit made after the last milestone does not count, unless cases are still to come.
    A room that an edit removed stays, if it had had a case.
    """
    reports = [
        timed
        for timed in log.events
        if isinstance(timed.event, MilestoneEvent) and timed.date == log.date
    ]
    cases = final.cases if final else ()
    if reports and (is_over or all(case.status == "done" for case in cases)):
        versions = [versions[0], *(one for one in versions[1:] if one[0] < reports[-1].time)]
    site = versions[-1][1]
    used = {case.room for case in cases if case.status != "scheduled"}
    used -= {room.id for room in site.rooms}
    removed = {room.id: room for _, old in versions for room in old.rooms if room.id in used}
    return site.model_copy(update={"rooms": (*site.rooms, *removed.values())})
