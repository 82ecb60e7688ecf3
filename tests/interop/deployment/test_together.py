"""The features together: two days of the teaching hospital, lived once and then audited.

Every rule but those of lists is on, in advisory mode, on two workers with Kafka, PostgreSQL and
tokens, fed by HL7.
Searches differ from run to run, so staff follow the plan, and the audit goes by what they did.
"""

import contextlib
import datetime as dt
import itertools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from statistics import mean

import pytest
from sqlalchemy import MetaData

from domain.plan import Plan
from domain.values import minutes_between
from monitor.reports.review.models import DayReview
from scheduler import check
from scheduler.checker.context import CheckContext
from scheduler.rules import RULES
from state.db import plan_bodies
from state.db.store import Store
from state.fold.theatre import TheatreState
from tests.support.access import bearer
from tests.support.command import theatreflow
from tests.support.feed import event
from tests.support.kafka import mock_cluster
from tests.support.service import Service, eventually
from tests.support.teaching import (
    CASES,
    EVE,
    FIRST,
    IDENTITY,
    LISTS,
    MILESTONES,
    SECOND,
    SITE,
    SITE_TEXT,
    InterfaceEngine,
    TheatreSystem,
    drawn_up,
    moment,
)

BASE = f"/v1/sites/{SITE.id}"
STEP = dt.timedelta(hours=1)
ROBOT_CASE = "C36"


class TwoDays:
    """What the hospital's people and systems do, and what they were given in return."""

    def __init__(self, workers, cluster, store, engine, publisher):
        self.workers, self.store, self.engine = workers, store, engine
        self.theatres = TheatreSystem(engine)
        self.sent, self.served = [], []
        self._cluster, self._publisher = cluster, bearer(publisher)
        self._alive, self._now = list(workers), moment(EVE, "16:00")

    def live(self):
        self._describe(FIRST)
        self._book(FIRST)
        self._now = moment(FIRST, "07:00")
        self._publish("clock.ticked")
        self._plan()
        self._alive[0].post(self._event("case.pinned", ROBOT_CASE))
        self._until(FIRST, "08:30")
        self.accepted = self._lose_room_and("accept")
        self._until(FIRST, "10:15")
        self._emergency("E1")
        self._until(FIRST, "11:00")
        self.rejected = self._lose_room_and("reject")
        self._kill_owner_on_the_way_to(FIRST, "12:00")
        self._describe(SECOND)
        self._cancel_last_case()
        self._until(FIRST, "13:40")
        self._emergency("E2")
        self._until(FIRST, "22:30")
        self._book(SECOND)
        self._night()
        self._until(SECOND, "21:00")
        self.last = self._plan(settled=True)
        self.review = DayReview.model_validate(self._get(f"{BASE}/days/{FIRST}"))

    def _describe(self, date):
        """What HL7 has no field for, such as trays and trainees, goes ahead of it by Kafka."""
        details = [self._details("case.booked", case, date) for case in LISTS[date]]
        assert len(self._cluster.produce(SITE.id, *details)) == len(details)

    def _book(self, date):
        def logged():
            return {entry.event.id for entry in self.store.read(SITE.id, 0, 10_000)}

        cases = drawn_up(date)
        eventually(lambda: {one["id"] for one in self.sent} <= logged(), "the topic to be read")
        for planned in cases:
            self.theatres.book(self._now, planned)
        assert self.theatres.garble(self._now, planned.id) == "AE"

    def _emergency(self, name):
        self._post(self._details("emergency.arrived", CASES[name], FIRST))

    def _lose_room_and(self, answer):
        """Its cases are at risk until someone agrees to move them, so a proposal is certain."""
        waiting = [case for case in self._plan().cases if case.status == "scheduled"]
        rooms = Counter(case.room for case in waiting if not CASES[case.id].features)
        room = max(("OR1", "OR2", "OR3", "OR4"), key=rooms.__getitem__)
        self._publish("resource.unavailable", kind="room", id=room)
        plan = self._plan(settled=True)
        stranded = {case.id for case in plan.unplaced} & {c.id for c in waiting if c.room == room}
        found = [one for one in plan.proposals if stranded & {move.case for move in one.moves}]
        assert found, f"nothing is proposed for {stranded}"
        path, http = f"{BASE}/proposals/{found[0].id}/{answer}", self._owner_last()[0].http
        assert http.post(path, json={}, headers=self._publisher).status_code == 403
        receipt = http.post(path, json={})
        assert receipt.status_code == 202, receipt.text
        self._plan(settled=True)
        self._publish("resource.available", kind="room", id=room)
        return found[0], receipt.json()["sequence"]

    def _kill_owner_on_the_way_to(self, date, clock):
        survivor, owner = self._owner_last()
        self.engine.connect(owner)
        plan, self._now = self._plan(), moment(date, clock)
        self._alive = [survivor]
        with ThreadPoolExecutor(1) as pool:
            killed = pool.submit(owner.kill)
            self.theatres.follow(plan, self._now)
        killed.result()
        # An engine that is unsure of what got through sends the end of its queue again.
        for message in self.engine.acknowledged[-20:]:
            self.engine.send(message)

    def _cancel_last_case(self):
        booked = self.theatres.booked
        self.cancelled = max(
            booked.keys() - self.theatres.ran.keys(), key=lambda name: booked[name].in_room
        )
        self.theatres.cancel(self._now, self.cancelled)

    def _night(self):
        """One team is on, so the second emergency waits for the first."""
        self.theatres.admit(self._now, "N1", "ATT-2", 150)
        self._until(FIRST, "23:30")
        self.theatres.admit(self._now, "N2", "ATT-1", 60)
        self._until(SECOND, "00:05")
        self._publish("clock.ticked")
        self.after_midnight = self._plan(settled=True)

    def _until(self, date, clock):
        while self._now < moment(date, clock):
            self._now = min(self._now + STEP, moment(date, clock))
            self.theatres.follow(self._plan(), self._now)

    def _plan(self, settled=False):
        """From each worker in turn, as through a load balancer."""
        worker = self._alive[len(self.served) % len(self._alive)]
        plan = Plan.model_validate(worker.plan(self.store.last_sequence(SITE.id), settled))
        self.served.append(plan)
        return plan

    def _owner_last(self):
        def ranked():
            owned = {worker: worker.metrics()("site_owned") for worker in self.workers}
            return sum(owned.values()) == 1 and sorted(owned, key=owned.get)

        return eventually(ranked, "the site to have one owner")

    def _get(self, path):
        return self._alive[0].http.get(path).raise_for_status().json()

    def _publish(self, type_, **data):
        self._post(self._event(type_, None, data))

    def _post(self, one):
        answer = self._alive[0].http.post(f"{BASE}/events", json=one, headers=self._publisher)
        assert answer.status_code == 202, answer.text

    def _details(self, kind, case, date):
        data = case.model_dump(mode="json", exclude_defaults=True)
        return self._event(kind, case.id, data | {"date": str(date)})

    def _event(self, kind, subject, data=None):
        self.sent.append(event(kind, self._now.isoformat(), subject) | {"data": data or {}})
        return self.sent[-1]


def _token(database, name, role):
    flags = "--role", role, "--site", SITE.id, "--database", database
    made = theatreflow("token", "create", name, *flags)
    assert made.status == 0, made.err
    return made.out.strip()


def _end(worker):
    if worker.process:
        worker.kill()
        print(worker.output)


@pytest.fixture(scope="module")
def lived(tmp_path_factory, postgres):
    database, site = postgres.new_database(), tmp_path_factory.mktemp("site") / "site.toml"
    site.write_text(SITE_TEXT)
    publisher = _token(database, "emr", "publisher")
    coordinator = _token(database, "CN1", "coordinator")
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(mock_cluster(partitions=2))
        flags = ["--site", str(site), "--database", database, *cluster.flags, "--mllp-port", "0"]
        flags += ["--clock", "events", "--budget", "0.3", "--log-level", "debug"]
        workers = [Service(tmp_path_factory.mktemp("w"), flags, token=coordinator) for _ in "ab"]
        for worker in workers:
            stack.callback(_end, worker)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(Service.start, workers))
        store = stack.enter_context(contextlib.closing(Store.open(database)))
        engine = stack.enter_context(contextlib.closing(InterfaceEngine(workers)))
        days = TwoDays(workers, cluster, store, engine, publisher)
        days.live()
        with cluster.reading_plans() as read:
            eventually(lambda: any(p["version"] == days.last.version for _, p in read()))
            days.topic = [Plan.model_validate(plan) for _, plan in read()]
        days.log = store.read(SITE.id, 0, 10_000)
        days.tables = dict(_tables(store))
    return days


def _tables(store):
    """All that each holds, as text."""
    schema = MetaData()
    schema.reflect(store.engine)
    with store.engine.connect() as connection:
        for name, table in schema.tables.items():
            cells = itertools.chain.from_iterable(connection.execute(table.select()))
            texts = [
                plan_bodies.decode(connection, SITE.id, c) if isinstance(c, bytes) else c
                for c in cells
            ]
            yield name, repr(texts)


@pytest.fixture(scope="module")
def folded(lived):
    """Each plan, after the day that the log then gave, and the settled plan before it if any."""
    theatre, found, previous = TheatreState(SITE), [], None
    for plan in {plan.version: plan for plan in lived.topic}.values():
        for entry in lived.log[theatre.through : plan.through]:
            theatre.apply(entry)
        found.append((theatre.day(plan.as_of), plan, previous))
        previous = plan if plan.settled else None
    return found


def test_all_that_was_acknowledged_is_in_the_log_once(lived):
    events = [entry.event for entry in lived.log]
    from_hl7 = [one for one in events if one.source.startswith("hl7")]
    assert Counter((one.type, one.subject, one.time) for one in from_hl7) == lived.theatres.said
    others = [one.id for one in events if not one.source.startswith(("hl7", "proposals"))]
    assert sorted(others) == sorted(one["id"] for one in lived.sent)
    assert lived.engine.failovers == 1
    assert lived.tables["dead_letters"] == "[]"


def test_versions_only_rise_and_the_topic_has_every_plan_that_was_served(lived):
    for plans in (lived.served, lived.topic):
        for key in ("version", "through"):
            numbers = [getattr(plan, key) for plan in plans]
            assert numbers == sorted(numbers)
    by_version = {plan.version: plan for plan in lived.topic}
    assert list(by_version) == list(range(1, lived.last.version + 1))
    assert all(plan == by_version[plan.version] for plan in (*lived.served, *lived.topic))


def test_every_plan_lists_each_case_of_its_day_once(lived):
    """The electives that the first day left undone, if any, stay until the second one's close."""
    undone = {case.id for case in LISTS[FIRST]} - lived.theatres.ran.keys() - {lived.cancelled}
    first_said = {}
    for entry in lived.log:
        first_said.setdefault((entry.event.type, entry.event.subject), entry.sequence)
    for plan in lived.topic:
        said = {key for key, sequence in first_said.items() if sequence <= plan.through}
        expected = {case.id for case in LISTS.get(plan.date, ())}
        arrived = {name for kind, name in said if kind == "emergency.arrived"}
        expected |= arrived - {"E1", "E2"} if plan.date == SECOND else arrived
        expected -= {name for kind, name in said if kind == "case.cancelled"}
        if plan.date == SECOND and plan.as_of < max(
            room.close for room in plan.rooms if room.close
        ):
            assert undone <= {case.id for case in plan.unplaced}
            expected |= undone
        assert sorted(case.id for case in (*plan.cases, *plan.unplaced)) == sorted(expected)
    assert {plan.date for plan in lived.topic} >= {FIRST, SECOND}


def test_every_plan_passes_the_checker_against_the_log(folded):
    for day, plan, previous in folded:
        assert check(day, plan, previous) == [], f"plan {plan.version}"


def test_every_rule_is_in_force(folded):
    """Each objects once the morning's cases are crowded into one room, early or late."""
    day, plan, _ = next(one for one in folded if any(case.pin for case in one[1].cases))
    due = day.model_copy(update={"now": moment(FIRST, "07:20")})
    audits = [
        CheckContext(due, _crowded(plan, moment(FIRST, at)), plan) for at in ("07:30", "22:00")
    ]
    idle = [rule for rule in RULES if not any(list(rule.check(audit)) for audit in audits)]
    # These days have no lists, and no emergency yet. The random sequences have those rules on too.
    unused = {"session", "order", "breaks", "anaesthetist", "night"}
    assert {rule.__name__.rpartition(".")[2] for rule in idle} == unused


def _crowded(plan, start):
    def moved(case):
        times = {name: getattr(case, name) + (start - case.in_room) for name in MILESTONES}
        rest = {"room": "OR7", "surgeon": "RES-5", "assistant": None, "device_uses": ()}
        return case.model_copy(update=times | rest | {"room_free": times["out_of_room"]})

    return plan.model_copy(update={"cases": tuple(map(moved, plan.cases))})


def test_an_elective_changes_room_only_by_the_accepted_proposal(lived):
    proposal, accepted_at = lived.accepted
    booked = {name: case.room for name, case in lived.theatres.booked.items()}
    agreed = booked | {move.case: move.room for move in proposal.moves}
    assert agreed != booked
    assert any(move.room != agreed.get(move.case) for move in lived.rejected[0].moves)
    for plan in lived.topic:
        rooms = agreed if plan.through >= accepted_at else booked
        placed = {case.id: case.room for case in plan.cases if not case.arrived}
        assert placed == {name: rooms[name] for name in placed}, f"plan {plan.version}"


def test_both_answers_are_logged_in_the_coordinators_name(lived):
    answers = [entry.event for entry in lived.log if entry.event.source == "proposals"]
    assert [(one.type, one.data.proposal, one.actor) for one in answers] == [
        ("cases.moved", lived.accepted[0].id, "CN1"),
        ("proposal.rejected", lived.rejected[0].id, "CN1"),
    ]


def test_the_running_case_and_the_waiting_emergency_carry_over_midnight(lived):
    plan = lived.after_midnight
    running, waiting = plan.case("N1"), plan.case("N2")
    assert plan.date == SECOND
    assert (running.status, running.in_room) == ("in_progress", moment(FIRST, "22:30"))
    assert (waiting.status, waiting.arrived) == ("scheduled", moment(FIRST, "23:30"))
    assert waiting.in_room >= running.out_of_room
    assert {lived.last.case(name).status for name in ("N1", "N2")} == {"done"}
    assert lived.last.case("N2").arrived == waiting.arrived


def test_the_first_days_review_is_what_happened(lived):
    ran = {name: c for name, c in lived.theatres.ran.items() if c.in_room.date() == FIRST}
    outcomes = {case.id: "not_done" for case in LISTS[FIRST]} | dict.fromkeys(ran, "done")
    outcomes[lived.cancelled] = "cancelled"
    assert {"E1", "E2", "N1"} <= ran.keys()
    assert sorted((c.id, c.outcome) for c in lived.review.cases) == sorted(outcomes.items())
    for case, key in itertools.product(lived.review.cases, ("room", "surgeon", *MILESTONES)):
        assert getattr(case, key) == getattr(ran.get(case.id), key, None), (case.id, key)

    booked = lived.theatres.booked
    arrivals = {"E1": "10:15", "E2": "13:40", "N1": "22:30"}
    waits = [minutes_between(moment(FIRST, at), ran[name].in_room) for name, at in arrivals.items()]
    delays = [minutes_between(booked[n].in_room, ran[n].in_room) for n in ran.keys() & booked]
    expected = {
        "cases_done": len(ran),
        "same_day_cancellations": 1,
        "emergency_wait_min": round(mean(waits), 1),
        "patient_delay_min": round(mean(delays), 1),
    }
    assert {kpi.key: kpi.value for kpi in lived.review.kpis if kpi.key in expected} == expected


def test_no_patient_is_named_in_the_database_or_the_logs(lived):
    assert all(part in message for part in IDENTITY for message in lived.engine.acknowledged)
    assert all(CASES["C1"].procedure in lived.tables[name] for name in ("events", "plans"))
    logs = {worker.url: worker.output for worker in lived.workers}
    for place, text in (lived.tables | logs).items():
        folded_text = text.upper()
        assert [part for part in IDENTITY if part in folded_text] == [], place


def test_no_worker_logged_a_traceback(lived):
    for worker in lived.workers:
        assert "Traceback" not in worker.output
