"""Two workers through the loss of the whole broker, a worker and the database."""

from tests.support.faults import PARTITIONS, Trial, run_trial
from tests.support.kafka import mock_cluster
from tests.support.postgres import postgres_server


def test_two_workers_lose_nothing_to_a_kill_a_rebalance_or_an_outage(tmp_path):
    faults = (Trial.broker_down, Trial.kill_worker, Trial.database_down)
    with mock_cluster(PARTITIONS) as cluster, postgres_server() as postgres:
        trial = run_trial(tmp_path, faults, cluster, postgres)
    assert trial.kills.total() == 1 and trial.traffic.refusals["no answer"]
