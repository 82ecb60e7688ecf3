"""A broker that is down, lacks its topics or refuses a plan."""

from tests.support.feed import SITE, booking
from tests.support.kafka import mock_cluster
from tests.support.service import eventually, running_service

MESSAGE_TOO_LARGE = 10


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
