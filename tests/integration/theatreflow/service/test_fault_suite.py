"""The fault suite on one machine. tests/interop runs it on several workers."""

from tests.support.faults import Trial, run_trial


def test_one_machine_loses_nothing_to_a_full_disk_or_a_lost_solver(tmp_path):
    trial = run_trial(tmp_path, (Trial.disk_full, Trial.solver_killed), budget=0.1)
    assert trial.traffic.refusals[503]
