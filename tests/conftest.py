import gc
import os
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.old_sqlite import refuse_newer_sql
from tests.support.postgres import postgres_server

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_OUTSIDE_DATA = "the public data sets are not in ../shared/data"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
refuse_newer_sql()


@pytest.fixture(scope="session")
def outside_data():
    """Public data sets that are read in place and are not part of the repository."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip(NO_OUTSIDE_DATA)
    return OUTSIDE_DATA


@pytest.fixture(scope="session")
def postgres():
    """Shared by all tests: one that stops it must start it again."""
    with postgres_server() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database. A test that takes this runs once on each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/theatreflow.db"
    return request.getfixturevalue("postgres").new_database()


def pytest_collection_modifyitems(config, items):
    """Spread each kind of test over a parallel run, so that some compute while others wait."""
    if not hasattr(config, "workerinput"):
        return
    files = defaultdict(dict)
    for item in items:
        kind = item.path.relative_to(config.rootpath).parts[1]
        files[kind][item.path] = None
    # Unit tests are short, so the workers finish together if only those are left at the end.
    places = {
        path: number / len(own) * (1 if kind == "unit" else 0.75)
        for kind, own in files.items()
        for number, path in enumerate(own)
    }
    items.sort(key=lambda item: (places[item.path], item.path))


def pytest_collection_finish():
    gc.freeze()  # Walking every imported object would slow each full collection.
    gc.set_threshold(20_000)


def pytest_sessionfinish(session):
    """Fail a CI run that skips a test, unless the test needs outside data and there is none."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", ()) if reporter else ()
    if os.environ.get("CI") and any(NO_OUTSIDE_DATA not in str(one.longrepr) for one in skipped):
        reporter.write_line("\nOnly a test that lacks its outside data may be skipped in CI.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
