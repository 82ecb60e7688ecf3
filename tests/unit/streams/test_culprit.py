"""An event that the fold cannot take is set aside, wherever in the log it is."""

import contextlib
import json

import pytest
from sqlalchemy import text

from domain.events import parse_event
from state.dead_letters import DeadLetters
from state.store import Store
from state.timeline import Timeline
from streams.live import follower
from streams.live.clock import Clock
from streams.live.culprit import CulpritSearch
from streams.live.replanner import Replanner
from tests.support.feed import SITE, booking, site_of


@pytest.fixture
def store(tmp_path):
    with contextlib.closing(Store.in_folder(tmp_path)) as store:
        events = [booking(f"C{hour}", "OR1", f"{hour}:00", 30) for hour in range(10, 15)]
        store.append("general", [parse_event(raw) for raw in events])
        yield store


def replan(store):
    replanner = Replanner(site_of(SITE), store, Clock.EVENTS, searches=False)
    replanner.catch_up()
    replanner.follower.snapshot_if_due()
    return replanner.plan


def set_aside(store):
    return CulpritSearch(site_of(SITE), store, Clock.EVENTS).set_aside()


def break_fold(monkeypatch, is_broken):
    def day(*arguments, real=Timeline.day):
        found = real(*arguments)
        if is_broken({state.case.id for state in found.cases}):
            raise OverflowError
        return found

    monkeypatch.setattr(Timeline, "day", day)


@pytest.mark.parametrize("in_snapshot", [False, True])
@pytest.mark.parametrize("case_id", ["C10", "C12", "C14"])
def test_only_the_event_at_fault_is_set_aside(store, monkeypatch, case_id, in_snapshot):
    if in_snapshot:
        monkeypatch.setattr(follower, "SNAPSHOT_EVERY", 1)
        replan(store)
    break_fold(monkeypatch, lambda cases: case_id in cases)
    with pytest.raises(OverflowError):
        replan(store)
    assert set_aside(store)
    plan = replan(store)
    assert (plan.through, len(plan.cases), plan.case(case_id)) == (5, 4, None)
    (letter,) = DeadLetters(store).open()
    assert "OverflowError" in letter.cause
    assert store.append("general", [parse_event(json.loads(letter.body))]).accepted == 1
    monkeypatch.undo()
    assert replan(store).case(case_id)


def test_a_row_that_cannot_be_read_is_set_aside_too(store):
    with store.writing() as connection:
        connection.execute(text("UPDATE events SET body = '{' WHERE sequence = 2"))
    assert set_aside(store)
    assert [case.id for case in replan(store).cases] == ["C10", "C12", "C13", "C14"]


@pytest.mark.parametrize("always_fails", [False, True])
def test_no_event_is_blamed_for_what_is_not_its_fault(store, monkeypatch, always_fails):
    break_fold(monkeypatch, lambda cases: always_fails)
    assert not set_aside(store) and not DeadLetters(store).open()
