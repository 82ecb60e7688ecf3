import datetime as dt
import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from domain.case import Case
from domain.events import dump_event
from domain.plan import Plan, UnplacedCase
from state.db.dead_letters import DeadLetter, DeadLetters
from state.db.delivery import Outbox
from state.db.family_codes import family_codes
from state.db.feed_memory import MemoryEntry, save_records
from state.db.list_keys import site_key
from state.db.maintenance import old_events
from state.db.maintenance.log_reader import LogReader, PrunedMeanwhileError
from state.db.maintenance.retention import prune
from state.db.site_versions import SiteVersions
from state.db.store import Store
from state.db.waiting_list import StoredWaitingList
from tests.support import feed
from tests.support.events import DATE, at, booked, emergency, event, make_site, retraction
from tests.support.recorded import SITE, TODAY, all_rows, folded, four_weeks, record
from tests.support.service import eventually, running_service
from tests.unit.state.fold import test_order_independence as messy

NOW = at("12:00", TODAY)
KEPT = 7


@pytest.fixture
def store(database_url):
    with closing(Store.open(database_url)) as opened:
        yield opened


@pytest.fixture
def events(store):
    record(store, events := four_weeks())
    return events


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(old_events, "EVENTS_PER_STEP", 12)


def pruned(store, today=NOW, site=SITE, **options):
    removed = Counter()
    for table, count in prune(store, site, KEPT, today.date(), **options):
        removed[table] += count
    return +removed


def outlook(store):
    state = folded(store)
    return state.through, [state.day(NOW + dt.timedelta(days=days)) for days in (0, 1, 10, 40)]


def test_site_versions_stay_as_long_as_a_kept_day_was_worked_under_them(store, events):
    for day in (0, 5, TODAY - KEPT - 1, TODAY - 1):
        SiteVersions(store).add(make_site(name=f"From day {day}"), at("12:00", day))

    assert pruned(store)["site_versions"] == 2
    ((_, site),) = store.history(SITE).sites_on(at("12:00", TODAY - KEPT).date())
    assert site.name == f"From day {TODAY - KEPT - 1}"


def test_today_and_later_days_fold_the_same_from_what_is_left(store, events):
    before = outlook(store)

    assert pruned(store) == {"events": 8 + 3 * (TODAY - KEPT - 1), "plans": TODAY - KEPT}

    assert outlook(store) == before
    today, _, later, _ = before[1]
    assert [outage.id for outage in today.outages] == ["OR2"]
    assert Counter(bed.case for bed in today.beds) == {None: 4, "LONG-STAY": 1}
    assert today.training_min["S1"] > 80 * TODAY
    assert today.durations is not None
    assert {case.id for case in later.cases} == {"LATER", "STILL-WAITING"}
    old = [e.event.subject for e in store.read(SITE.id, 0, 999) if e.event.time < at("00:00", 21)]
    assert set(old) == {"LATER", "CALLED-OFF", "STILL-WAITING", "LONG-STAY", None}
    assert pruned(store) == {}


def test_the_database_is_whole_after_every_step(store, events, small_steps):
    before = outlook(store)
    steps = [outlook(store) for _ in prune(store, SITE, KEPT, NOW.date())]
    assert len(steps) > 4 and all(step == before for step in steps)


def test_workers_that_prune_together_remove_each_row_once(database_url, events, store, small_steps):
    def work(_):
        with closing(Store.open(database_url)) as own:
            return pruned(own)

    before = outlook(store)
    with ThreadPoolExecutor(3) as workers:
        removed = sum(workers.map(work, range(3)), Counter())
    assert removed["events"] == len(events) - len(store.read(SITE.id, 0, 999)) > 60
    assert outlook(store) == before


def test_a_resent_event_is_still_a_duplicate_and_numbers_go_on_rising(store, events):
    version = store.last_version(SITE.id)
    pruned(store)
    assert store.append(SITE.id, events).accepted == 0
    assert store.append("other", events).accepted == len(events)
    record(store, [event("clock.ticked", NOW)])
    assert store.last_sequence(SITE.id) == len(events) + 1
    assert store.latest_plan(SITE.id).version == version + 1


@pytest.mark.parametrize("taken_after", [11, 90])
def test_no_snapshot_hides_what_was_pruned_after_it(store, taken_after):
    events = four_weeks()
    record(store, events[:taken_after])
    snapshot = folded(store).snapshot()
    record(store, events[taken_after:])
    before = outlook(store)
    pruned(store)
    store.save_snapshot(SITE.id, taken_after, snapshot)
    assert outlook(store) == before
    store.save_snapshot(SITE.id, 999, b"from another release")
    assert outlook(store) == before


def test_a_fold_notices_when_the_log_is_pruned_beneath_it(store, events):
    reader = LogReader(SITE, store, None, False)
    for entry in reader.read(11):
        reader.state.apply(entry)
    pruned(store)
    with pytest.raises(PrunedMeanwhileError):
        reader.read(1000)


def test_a_recent_retraction_of_an_old_event_keeps_its_effect(store, events):
    reopened = next(one for one in events if one.type == "resource.available")
    record(store, [retraction(reopened, NOW)])
    pruned(store)
    assert [outage.id for outage in folded(store).day(NOW).outages] == ["OR1", "OR2"]


def test_the_date_of_an_event_that_no_plan_has_seen_stays_whole(store, events):
    store.append(SITE.id, [emergency("C5", at("05:00", 5))])
    before = outlook(store)
    assert pruned(store)["events"] == 8 + 3 * 4
    assert outlook(store) == before


def test_one_clock_that_is_years_ahead_removes_nothing_sooner(store, events):
    assert pruned(store, today=at("12:00", 3000))["plans"] == TODAY - KEPT
    record(store, [event("clock.ticked", at("12:00", 3000))])
    assert pruned(store) == {}


def test_other_tables_lose_only_what_is_old_and_done_with(database_url, store):
    Outbox(store, SITE.id).mark_sent(3)
    record(store, four_weeks())
    record(store, four_weeks(), make_site(id="other"))
    for date in (DATE, NOW.date()):
        family_codes(store, SITE.id, date, ["C1"], ())
        save_records(store, SITE.id, {f"case of {date}": MemoryEntry("C1", date)})
    secret = site_key(store, SITE.id)
    letters = DeadLetters(store)
    letters.add(*(DeadLetter(name, at("08:00"), "", None, "", None) for name in ("open", "done")))
    letters.close("done", "dropped")

    removed = pruned(store, sends_plans=True)

    assert (removed["plans"], removed["family_codes"], removed["dead_letters"]) == (3, 1, 1)
    assert (removed["feed_memory"], site_key(store, SITE.id)) == (1, secret)
    assert [letter.id for letter in letters.open()] == ["open"]
    rows = all_rows(database_url)
    assert sum(row[0] == "other" for row in rows["events"]) == len(four_weeks())
    assert sum(row[0] == "other" for row in rows["plans"]) == TODAY + 1


def test_cases_on_the_waiting_list_stand_where_they_stood(store):
    listed = StoredWaitingList(store, SITE, DATE)
    names = ("C1", "CALLED-OFF", "NO-TIME")
    listed.put([Case(id=name, duration_min=60) for name in names], replace=False, dry_run=False)
    through = store.append(SITE.id, [booked("NO-TIME")]).sequence
    unplaced = [UnplacedCase(id="NO-TIME", reason="No room has time.")]
    at_risk = Plan(site=SITE.id, version=1, through=through, as_of=at("08:00"), unplaced=unplaced)
    store.save_plan(at_risk)
    record(store, [event("case.cancelled", "09:00", "NO-TIME"), *four_weeks()])

    pruned(store)

    found = StoredWaitingList(store, SITE, DATE + dt.timedelta(days=2)).read()
    assert [found[name].entry.status for name in names] == ["started", "cancelled", "returned"]


# The last three have ids that are reused within a case's stay, or that share a decision.
@pytest.mark.parametrize("seed", [0, 1, 2, 5, 24, 48])
def test_pruning_a_messy_feed_day_after_day_changes_no_day_to_come(tmp_path, seed, small_steps):
    events = [entry.event for entry in messy.messy_feed(random.Random(seed), nights=20, lives=5)]
    whole, kept = (Store.in_folder(tmp_path / name) for name in ("whole", "kept"))
    removed, done = 0, 0
    for days in (13, 14, 17, 21):
        now = messy.START + dt.timedelta(days=days)
        due = sum(one.time <= now for one in events)
        news, done = [*events[done:due], event("clock.ticked", now)], due
        for store in (whole, kept):
            record(store, news, messy.SITE)
        removed += pruned(kept, now, messy.SITE)["events"]
        one, other = folded(whole, messy.SITE), folded(kept, messy.SITE)
        for moment in (now, now + dt.timedelta(days=2)):
            assert other.day(moment) == one.day(moment)
    assert removed > len(events) / 4
    whole.close()
    kept.close()


def test_the_service_removes_old_days_and_plans_the_same_day_from_the_rest(tmp_path):
    # Ten years back, since the wall clock has its say too.
    events = json.loads(json.dumps(list(map(dump_event, four_weeks()))).replace("2027-", "2017-"))
    flags = "--clock", "events", "--budget", 0, "--log-format", "json", "--log-level", "info"
    with running_service(feed.SITE + "icu = 3\nward = 9", tmp_path, *flags) as service:
        before = service.plan(service.post(events)["sequence"])
        service.stop()
        service.flags += ["--keep-days", str(KEPT)]
        service.start()
        line = eventually(lambda: [one for one in service.output.split("\n") if "removed" in one])

        assert json.loads(line[0]).items() >= {"site": "general", "level": "info"}.items()
        assert len(service.events()) == len(events) - json.loads(line[0])["events"] < 40
        receipt = service.post([*events, feed.event("clock.ticked", before["as_of"])])
        assert (receipt["accepted"], receipt["sequence"]) == (1, len(events) + 1)
        after = service.plan(receipt["sequence"])
        assert after["version"] > before["version"]
        for part in ("cases", "unplaced", "beds", "alerts"):
            assert after[part] == before[part]
        assert service.http.get("/v1/sites/general/days/2017-03-25").status_code == 200
        assert service.http.get("/v1/sites/general/days/2017-03-02").status_code == 200
