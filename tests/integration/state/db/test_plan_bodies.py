"""Plans are stored as differences, and every version still reads as it was written."""

import datetime as dt
import zlib
from contextlib import closing

from sqlalchemy import text

from domain.day import Day
from scheduler import Planner
from simulator.generate import generate_list, generate_site
from state.db.delivery import Outbox
from state.db.maintenance.retention import prune
from state.db.store import Store

SITE, DATE = generate_site(8), dt.date(2027, 3, 2)


def plans(date, versions):
    plan, _ = Planner().replan(Day.ahead(SITE, date, generate_list(SITE, date, 1)), 0)
    for version in versions:
        cases = plan.cases[version % 5 :]
        yield plan.model_copy(update={"version": version, "cases": cases})


def sizes(store):
    with store.engine.connect() as connection:
        rows = connection.execute(text("SELECT version, length(body) FROM plans"))
        return dict(sorted(map(tuple, rows)))


def test_every_version_reads_back_from_a_fraction_of_the_bytes(database_url):
    with closing(Store.open(database_url)) as store:
        outbox, saved = Outbox(store, SITE.id), list(plans(DATE, range(1, 71)))
        documents = [store.save_plan(plan) for plan in saved]

        assert [store.history(SITE).plan(plan.version) for plan in saved] == saved
        for version, document in enumerate(documents, 1):
            assert outbox.next_unsent() == (version, document)
            outbox.mark_sent(version)
        assert sum(sizes(store).values()) < 70 * sizes(store)[1] / 5


def test_a_plan_builds_on_one_that_an_older_release_or_another_worker_stored(database_url):
    saved = list(plans(DATE, range(1, 7)))
    with closing(Store.open(database_url)) as one, closing(Store.open(database_url)) as other:
        older = zlib.compress(one.save_plan(saved[0]))
        with one.writing() as connection:
            connection.execute(text("UPDATE plans SET body = :body"), {"body": older})
        for store, plan in zip((one, other, one, one, other), saved[1:], strict=True):
            store.save_plan(plan)

        assert [one.history(SITE).plan(plan.version) for plan in saved] == saved


def test_retention_keeps_the_plans_that_an_unsent_one_builds_on(database_url):
    next_day, later = DATE + dt.timedelta(days=1), DATE + dt.timedelta(days=30)
    with closing(Store.open(database_url)) as store:
        outbox = Outbox(store, SITE.id)
        saved = [*plans(DATE, [1, 2]), *plans(next_day, range(3, 6)), *plans(later, range(6, 9))]
        for plan in saved:
            store.save_plan(plan)
        outbox.mark_sent(4)

        list(prune(store, SITE, 2, later, sends_plans=True))
        assert list(sizes(store)) == [3, 4, 5, 6, 7, 8]
        assert store.history(SITE).plan(5) == saved[4]

        list(prune(store, SITE, 2, later))
        assert list(sizes(store)) == [6, 7, 8]
        assert store.latest_plan(SITE.id) == saved[-1]
