"""From stored plans, through the cursor and the queue, to a receiver that misbehaves."""

import asyncio
import contextlib
import datetime as dt

import pytest

from domain.output_settings import Output
from state.db.maintenance.retention import prune
from state.db.output_queue import OutputCursors, OutputQueue, sent_placements
from state.db.store import Store
from streams.outputs import sender
from streams.outputs.kinds import transport_for
from streams.outputs.site_outputs import queue_next_plan
from tests.support.events import at, make_site
from tests.support.outputs import HL7, WEBHOOK, plan_of, planned
from tests.support.receivers import http_receiver
from tests.support.service import PATIENCE_S


class Rig:
    def __init__(self, store, *outputs):
        self.store, self.outputs = store, {output.id: output for output in outputs}
        self.cursors = OutputCursors(store, "general")
        self.cursors.configure(outputs)
        self.queue = OutputQueue(store, "general", outputs[0].id)
        self.attempts = []

    def publish(self, *cases, **fields):
        version = self.store.last_version("general") + 1
        self.store.save_plan(plan_of(*cases, version=version, through=version, **fields))

    def collect(self, or_unsettled=False):
        return queue_next_plan(self.cursors, self.outputs, or_unsettled)[0]

    def send_until(self, condition):
        [output] = self.outputs.values()
        transport = transport_for(make_site, output)

        async def run():
            running = sender.OutputSender(output, self.queue, transport, self.attempts.append).run()
            task = asyncio.create_task(running)
            async with asyncio.timeout(PATIENCE_S):
                while not condition():
                    await asyncio.sleep(0.005)
            task.cancel()
            await asyncio.wait([task])

        asyncio.run(run())

    def outcomes(self, *kinds):
        return [(one.case, one.outcome) for one in self.attempts if one.outcome in kinds]


@pytest.fixture
def store(database_url):
    with contextlib.closing(Store.open(database_url)) as store:
        yield store


@pytest.fixture
def http(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_RETRY_S", 0.001)
    monkeypatch.setattr(sender, "PUT_OFF_S", 0.05)
    with http_receiver() as server:
        yield server


def three_messages(store, url, **settings):
    rig = Rig(store, Output(kind="webhook", url=url, **settings))
    for clock in ("09:00", "09:30"):
        rig.publish(planned("A", clock), planned("B", "11:00", "OR2"))
        rig.collect()
    return rig


def subjects(requests):
    return [(one.json["subject"], one.json["data"]["in_room"][11:16]) for one in requests]


def test_a_repair_that_the_search_replaces_is_not_sent_unless_the_search_is_late(store):
    rig = Rig(store, HL7)
    rig.publish(planned("A", "12:00"), settled=False)
    assert rig.collect() == 0
    rig.publish(planned("A", "09:00"))
    rig.publish(planned("A", "10:00"), settled=False)
    assert (rig.collect(), rig.collect(), rig.collect(or_unsettled=True)) == (2, 2, 3)
    starts = [place.in_room for place in sent_placements(store.engine, "general", "A")]
    assert starts == [at("09:00"), at("10:00")]
    assert len(sent_placements(store.engine, "general", "A", since_sequence=3)) == 1


def test_two_workers_that_read_one_plan_queue_it_once(store, monkeypatch):
    rig = Rig(store, WEBHOOK)
    rig.publish(planned("A", "09:00"))
    stale = rig.cursors.load()
    rig.collect()
    monkeypatch.setattr(rig.cursors, "load", lambda: stale)
    rig.collect()
    assert rig.queue.backlog().size == 1
    assert sent_placements(store.engine, "general", "A") == []  # A webhook is no record system.


def test_a_named_output_keeps_its_queue_at_a_new_address_and_a_removed_one_loses_it(store):
    rig = three_messages(store, "http://127.0.0.1:9/old", name="ward")
    moved = Output(kind="webhook", url="http://127.0.0.1:9/new", name="ward")
    assert (rig.cursors.configure([moved, HL7]), rig.queue.backlog().size) == ({}, 3)
    assert (rig.cursors.configure([HL7]), rig.queue.backlog().size) == ({"ward": 3}, 0)


def test_failures_are_retried_in_order_under_the_same_id(store, http, monkeypatch):
    monkeypatch.setattr(sender, "TIMEOUT_S", 0.5)
    answers = [503, None, 400, 401]
    http.answer = lambda request: answers.pop(0) if answers else 200
    rig = three_messages(store, http.url)
    rig.send_until(lambda: len(rig.outcomes("delivered")) == 3)
    in_order = [("A", "09:00"), ("B", "11:00"), ("A", "09:30")]
    assert list(dict.fromkeys(subjects(http.taken))) == in_order
    assert len({request.headers["webhook-id"] for request in http.requests[:5]}) == 1
    assert any("no answer within 0.5 s" in attempt.reason for attempt in rig.attempts)


def test_a_message_that_is_always_refused_holds_up_only_its_own_case(store, http):
    http.answer = lambda request: 422 if request.json["subject"] == "A" else 200
    rig = three_messages(store, http.url)
    rig.send_until(lambda: rig.outcomes("delivered"))
    assert (subjects(http.taken), rig.queue.backlog().size) == ([("B", "11:00")], 2)
    http.answer = lambda request: 200
    rig.send_until(lambda: not rig.queue.backlog().size)
    assert subjects(http.taken)[1:] == [("A", "09:00"), ("A", "09:30")]


def test_only_a_refusal_ever_drops_an_old_message(store, http, monkeypatch):
    monkeypatch.setattr(sender, "GIVE_UP_AFTER", dt.timedelta(0))
    http.answer = lambda request: 500
    rig = three_messages(store, http.url)
    rig.send_until(lambda: len(rig.attempts) > sender.REFUSALS_IN_TURN + 1)
    assert (set(subjects(http.requests)), rig.queue.backlog().size) == ({("A", "09:00")}, 3)
    http.answer = lambda request: 422
    rig.send_until(lambda: sum("was dropped" in one.reason for one in rig.attempts) == 3)
    assert rig.queue.backlog().size == 0


def test_a_dry_run_sends_nothing_and_going_live_starts_from_the_current_plan(store, http):
    rig = three_messages(store, http.url, dry_run=True)
    rig.send_until(lambda: len(rig.outcomes("ignored")) == 3)
    assert http.requests == []
    assert rig.attempts[0].reason.endswith("not sent. OR1, from 09:00 to 10:00.")
    live = Rig(store, Output(kind="webhook", url=http.url))
    live.collect()
    live.send_until(lambda: len(live.outcomes("delivered")) == 2)
    assert subjects(http.taken) == [("A", "09:30"), ("B", "11:00")]


def test_retention_removes_old_sent_messages_and_keeps_unsent_ones(store):
    rig = Rig(store, HL7)
    for clock in ("09:00", "10:00"):
        rig.publish(planned("A", clock))
        rig.collect()
    rig.queue.finish(1, is_sent=True)
    later = dt.datetime.now(dt.UTC) + dt.timedelta(days=400)
    rig.publish(as_of=later)
    list(prune(store, make_site(), 30, later.date()))
    kept = sent_placements(store.engine, "general", "A")
    assert [place.in_room for place in kept] == [at("10:00")]
