"""The long run of the fault suite: 100 kills and every other fault, under traffic, then an audit.

Most of a recovery is waiting for the consumer group, so the deployments run side by side.
"""

import contextlib
import random
import statistics
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks._table import header, row
from tests.support.faults import PARTITIONS, Trial, run_trial
from tests.support.kafka import mock_cluster
from tests.support.postgres import postgres_server

KILLS = 100
SEED = 1000
OF_A_CLUSTER = (
    *(Trial.kill_all_workers, Trial.kill_all_workers, Trial.rebalance, Trial.freeze_worker),
    *(Trial.broker_down, Trial.database_down, Trial.database_frozen),
)
OF_A_SOLVER = (Trial.solver_killed, Trial.solver_hung)


class Deployment(NamedTuple):
    name: str
    has_kafka: bool
    has_postgres: bool
    budget_s: float
    share_of_kills: float
    other_faults: tuple


DEPLOYMENTS = (
    Deployment("Two workers, Kafka, PostgreSQL", True, True, 0, 0.2, OF_A_CLUSTER),
    Deployment("The same, other seed", True, True, 0, 0.2, OF_A_CLUSTER),
    Deployment(
        "One worker, Kafka, SQLite", True, False, 0, 0.25, (Trial.broker_down, Trial.disk_full) * 2
    ),
    Deployment(
        "One worker, SQLite, searching",
        False,
        False,
        0.1,
        0.35,
        (Trial.disk_full, *OF_A_SOLVER) * 2,
    ),
)


def main(kills: int = KILLS) -> None:
    with ThreadPoolExecutor(len(DEPLOYMENTS)) as pool:
        runs = [pool.submit(_run, one, kills, SEED + n) for n, one in enumerate(DEPLOYMENTS)]
    trials = [run.result() for run in runs]
    print("Every audit passed: no acknowledged event lost or applied twice, versions only rising.")
    header("Deployment", "Kills", "Events acknowledged", "Requests refused or unanswered")
    took_s = defaultdict(list)
    for deployment, trial in zip(DEPLOYMENTS, trials, strict=True):
        acknowledged = sum(map(len, trial.traffic.acknowledged.values()))
        row(deployment.name, trial.kills, f"{acknowledged:,}", trial.traffic.refusals.total())
        for fault, seconds in trial.took_s.items():
            took_s[fault] += seconds
    header("Fault", "Times", "Until all is well again, median, s", "Most, s")
    for fault, seconds in sorted(took_s.items()):
        figures = (f"{figure:.1f}" for figure in (statistics.median(seconds), max(seconds)))
        row(fault.replace("_", " "), len(seconds), *figures)


def _run(deployment: Deployment, kills: int, seed: int) -> Trial:
    faults = list(deployment.other_faults)
    in_pairs = 2 * faults.count(Trial.kill_all_workers)
    faults += [Trial.kill_worker] * (round(deployment.share_of_kills * kills) - in_pairs)
    random.Random(seed).shuffle(faults)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        cluster = stack.enter_context(mock_cluster(PARTITIONS)) if deployment.has_kafka else None
        postgres = stack.enter_context(postgres_server()) if deployment.has_postgres else None
        return run_trial(Path(folder), faults, cluster, postgres, deployment.budget_s, seed)
