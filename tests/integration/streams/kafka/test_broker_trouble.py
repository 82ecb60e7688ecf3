"""A broker that is down, lacks its topics, refuses a request or gives a wrong address."""

import asyncio
import socket
import sqlite3
from contextlib import closing

import pytest
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState

from state.db.store import DATABASE_FILE
from streams.kafka.broker import BrokerConfig
from streams.kafka.driver import GroupMember
from tests.support.feed import SITE, booking
from tests.support.kafka import (
    FETCH,
    PRODUCE,
    lag,
    mock_cluster,
    serving_on,
    wait_for_case,
    wait_for_fault,
)
from tests.support.service import eventually, running_service

UNKNOWN_TOPIC, NOT_LEADER, MESSAGE_TOO_LARGE, TOO_FEW_REPLICAS, NOT_AUTHORIZED = 3, 6, 10, 19, 29


@pytest.fixture(scope="module")
def cluster():
    with mock_cluster(partitions=1) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def service(cluster, tmp_path_factory):
    flags = ("--clock", "events", "--budget", 0, *cluster.flags)
    with running_service(SITE, tmp_path_factory.mktemp("trouble"), *flags) as service:
        service.wait_until_ready()
        yield service


def test_plans_wait_out_a_broker_that_is_not_ready_and_a_kill(tmp_path):
    def complaint():
        return service.http.get("/readyz").json()["checks"]["broker"]

    with mock_cluster(partitions=0) as cluster:
        cluster.stop()
        flags = ("--clock", "events", "--budget", 0, "--broker", cluster.url)
        with running_service(SITE, tmp_path, *flags) as service:
            eventually(lambda: "connection refused" in complaint())
            assert cluster.url.removeprefix("kafka://") in service.output
            service.plan()
            for hour in (10, 11, 12):
                plan = service.plan(
                    service.post(booking(hour, "OR1", f"{hour}:00", 30))["sequence"]
                )
            eventually(lambda: service.metrics()("unsent_plans") == plan["version"] == 4)
            assert service.metrics()("broker_up") == 0
            assert service.http.get("/healthz").status_code == 200
            service.kill()

            cluster.start()
            service.start()
            eventually(lambda: "no topic theatreflow.events or theatreflow.plans" in complaint())
            cluster.refuse_next_message(MESSAGE_TOO_LARGE)
            cluster.create_topics(partitions=1)
            with cluster.reading_plans() as read:
                eventually(lambda: ("general", plan) in read())
                assert [sent["version"] for _, sent in read()] == [2, 3, 4]
            assert service.metrics()("oversized_plans_total") == 1

            cluster.stop()
            assert service.stop() == 0
            assert "Traceback" not in service.output


def test_events_and_plans_get_through_a_change_of_leader_and_a_passing_refusal(cluster, service):
    cluster.produce("general", booking("BEFORE", "OR1", "08:00", 30))
    wait_for_case(service, "BEFORE")
    cluster.refuse_next(FETCH, NOT_LEADER, NOT_AUTHORIZED)
    cluster.refuse_next(PRODUCE, NOT_LEADER, TOO_FEW_REPLICAS, NOT_AUTHORIZED)
    plan = service.plan(service.post(booking("POSTED", "OR1", "09:00", 30))["sequence"])
    with cluster.reading_plans() as read:
        eventually(lambda: ("general", plan) in read())
        assert [sent["version"] for _, sent in read()] == list(range(1, plan["version"] + 1))
    cluster.produce("general", booking("AFTER", "OR1", "10:00", 30))
    wait_for_case(service, "AFTER")
    service.wait_until_ready()
    assert "Traceback" not in service.output


def test_a_topic_that_goes_missing_later_is_named(cluster, service):
    cluster.set_topic_error(cluster.plans, UNKNOWN_TOPIC)
    try:
        wait_for_fault(service, f"no topic {cluster.plans} ")
        assert service.metrics()("broker_up") == 0 and f"no topic {cluster.plans}" in service.output
    finally:
        cluster.set_topic_error(cluster.plans, 0)
    service.wait_until_ready()


def test_the_lag_rises_while_the_database_refuses_events_and_offsets(cluster, service):
    refuse = "CREATE TRIGGER no_{0} BEFORE INSERT ON {0} BEGIN SELECT RAISE(FAIL, 'full'); END"
    with closing(sqlite3.connect(service.folder / "data" / DATABASE_FILE)) as database:
        database.execute(refuse.format("topic_positions"))
        cluster.produce("general", booking("STORED", "OR2", "08:00", 30))
        wait_for_case(service, "STORED")
        database.execute(refuse.format("events"))
        cluster.produce("general", *(booking(f"W{n}", "OR2", f"1{n}:00", 30) for n in range(3)))
        try:
            eventually(lambda: lag(service) == 3, "the lag")
        finally:
            database.executescript("DROP TRIGGER no_events; DROP TRIGGER no_topic_positions")
    wait_for_case(service, "W2")
    eventually(lambda: lag(service) == 0)


def test_a_transaction_is_read_and_its_marker_is_no_lag_and_no_dead_letter(cluster, service):
    whole = booking("WHOLE", "OR2", "13:00", 30)
    cluster.begin_transaction("general", whole, partition=0).commit_transaction(30)
    cluster.produce("general", booking("NEXT", "OR2", "13:30", 30))
    wait_for_case(service, "NEXT")
    wait_for_case(service, "WHOLE")
    eventually(lambda: lag(service) == 0, "no lag")
    assert service.metrics()("dead_letters_total") == 0


def test_a_wrong_advertised_address_is_named_and_a_corrected_one_is_followed(tmp_path):
    with mock_cluster(partitions=1) as cluster, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cluster.advertise(wrong := deaf.getsockname()[1])
        with serving_on(cluster, tmp_path) as service:
            wait_for_fault(service, f"advertises, 127.0.0.1:{wrong} (connection refused)")
            cluster.advertise(int(cluster.url.rpartition(":")[2]))
            cluster.produce("general", booking("A", "OR1", "08:00", 30))
            plan = service.plan(through=1)
            with cluster.reading_plans() as read:
                eventually(lambda: ("general", plan) in read())
            service.wait_until_ready()


def test_a_member_that_has_not_polled_for_an_hour_stays_in_its_group(cluster, monkeypatch):
    """As when the database is down, or there are more workers than partitions."""
    monkeypatch.setattr(SubscriptionState, "fetcher_idle_time", 3600)

    heartbeat, beats = GroupCoordinator._do_heartbeat, asyncio.Semaphore(0)

    async def counted_heartbeat(coordinator):
        beats.release()
        return await heartbeat(coordinator)

    monkeypatch.setattr(GroupCoordinator, "_do_heartbeat", counted_heartbeat)

    async def generation_after_a_heartbeat():
        member = GroupMember(BrokerConfig((cluster.url.removeprefix("kafka://"),), "idle"))
        member.subscribe([cluster.events])
        async with member, asyncio.timeout(30):
            for _ in range(2):  # Whether to leave is decided between the two.
                await beats.acquire()
            return member._coordinator.generation

    assert asyncio.run(generation_after_a_heartbeat()) > 0
