"""Finished days' figures outlast a restart, but not a change to what they were made from."""

import datetime as dt
from contextlib import closing

import pytest

from domain.site import Site
from monitor.reports.review.reviewer import Reviewer
from state.db import day_figures
from state.db.day_figures import StoredDayFigures
from state.db.dead_letters import DeadLetter, DeadLetters
from state.db.maintenance.retention import prune
from state.db.maintenance.tables import RollbackRow
from state.db.store import Store
from streams.live.clock import Clock
from streams.live.replanner import Replanner
from tests.support.events import DATE, at, booked, event, make_site, retraction
from tests.support.service import eventually, running_service

SITE = make_site(sessions=[{"room": "OR1", "start": "08:00", "end": "12:00", "days": ["tue"]}])
LATER, NOW = DATE + dt.timedelta(days=7), at("20:00", 14)


def late_case(name, day):
    return [
        booked(name, at("06:00", day), room="OR1", booked_start="08:00"),
        event("patient.not_ready", at("07:50", day), name, reason_code="consent"),
        event("case.in_room", at("08:30", day), name, room="OR1"),
        event("case.out_of_room", at("09:30", day), name),
    ]


FIRST, SECOND = late_case("A", 0), late_case("B", 7)


def add(store, *events):
    store.append(SITE.id, events)
    Replanner(SITE, store, Clock.EVENTS, searches=False).catch_up()


def reviewed_after_a_restart(store, site=SITE):
    """Returns the dates that a new reviewer reviews, once its trend has proved to be right."""
    arguments, dates = (DATE, LATER, NOW, store.last_sequence(site.id)), []

    class Counting(Reviewer):
        def _review(self, date, *rest):
            dates.append(date)
            return super()._review(date, *rest)

    trend = Counting(site, store.history(site), StoredDayFigures(store, site)).trend(*arguments)
    afresh = Reviewer(site, store.history(site)).trend(*arguments)
    assert trend.days
    assert trend.model_dump_json() == afresh.model_dump_json()
    return dates


@pytest.fixture
def store(database_url):
    """Gives a store in which two finished days have been reviewed."""
    with closing(Store.open(database_url)) as store:
        add(store, *FIRST)
        add(store, *SECOND)
        add(store, event("clock.ticked", NOW))
        assert reviewed_after_a_restart(store) == [DATE, LATER]
        yield store


def test_no_day_is_reviewed_again_for_todays_events(store):
    add(store, *late_case("C", 14))
    assert reviewed_after_a_restart(store) == []


def test_a_correction_has_the_days_from_its_own_reviewed_again(store):
    add(store, retraction(SECOND[1], NOW))
    assert reviewed_after_a_restart(store) == [LATER]
    assert reviewed_after_a_restart(store) == []
    add(store, retraction(FIRST[1], NOW))
    assert reviewed_after_a_restart(store) == [DATE, LATER]


def test_figures_from_further_on_in_the_log_are_not_used(store):
    stored, through = StoredDayFigures(store, SITE), store.last_sequence(SITE.id)
    assert list(stored.load({DATE}, through)) == [DATE]
    assert stored.load({DATE}, through - 1) == {}


def test_an_edited_site_has_every_day_reviewed_again(store):
    assert reviewed_after_a_restart(store, make_site()) == [DATE, LATER]


def test_an_upgrade_has_every_day_reviewed_again(store, monkeypatch):
    monkeypatch.setattr(day_figures, "_code_digest", lambda: "another release")
    assert reviewed_after_a_restart(store) == [DATE, LATER]


def test_a_rollback_has_every_day_reviewed_again(store):
    gap = {"kept": 1, "seen": 2, "restored": 1, "found_at": dt.datetime(2020, 1, 1)}
    with store.writing() as connection:
        connection.execute(store.insert(RollbackRow).values(site=SITE.id, **gap))
    assert reviewed_after_a_restart(store) == [DATE, LATER]


def test_an_event_set_aside_has_every_day_reviewed_again(store):
    DeadLetters(store).set_aside(2, DeadLetter.of("log", b"", SITE.id, "It failed.", None))
    assert reviewed_after_a_restart(store) == [DATE, LATER]


def test_retention_removes_old_days_figures(store):
    assert ("day_figures", 1) in list(prune(store, SITE, 10, NOW.date()))
    left = StoredDayFigures(store, SITE).load({DATE, LATER}, store.last_sequence(SITE.id))
    assert list(left) == [LATER]


def test_the_service_reviews_finished_days_before_anyone_asks(tmp_path):
    site = Site(id="general", timezone="UTC", rooms=[{"id": "OR1"}])
    site_file = 'id = "general"\ntimezone = "UTC"\nrooms = [{ id = "OR1" }]'
    with closing(Store.in_folder(tmp_path / "data")) as store:
        store.append(site.id, [*FIRST, *SECOND, event("clock.ticked", NOW)])
        stored, through = StoredDayFigures(store, site), store.last_sequence(site.id)
        with running_service(site_file, tmp_path, "--clock", "events", "--budget", 0):
            eventually(lambda: len(stored.load([DATE, LATER], through)) == 2, "the reviews")

        assert reviewed_after_a_restart(store, site) == []
