"""What an operator sees in upgrading a database that release 1.0 made."""

import sqlite3
from contextlib import closing

import pytest

from domain.errors import InputError
from state.db.schema import REVISIONS
from state.db.store import DATABASE_FILE, Store
from tests.support.command import theatreflow
from tests.support.paths import DATA
from theatreflow.service.settings import load_settings
from theatreflow.service.startup import claim_folder, claim_store


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / DATABASE_FILE, isolation_level=None)) as database:
        database.executescript((DATA / "released" / "1.0.sql").read_text())
        yield database


def revision(database):
    return database.execute("SELECT version_num FROM alembic_version").fetchall()


def test_the_upgrade_is_logged_once(database, tmp_path, caplog):
    for folder in (tmp_path, tmp_path, tmp_path / "new"):
        Store.in_folder(folder).close()
    assert caplog.messages == [
        f"The database was upgraded from schema 0006 to {REVISIONS[-1]}. "
        "Earlier releases can no longer open it."
    ]


def test_a_failed_upgrade_says_so_and_changes_nothing(database, tmp_path):
    database.execute("CREATE TABLE day_figures (in_the_way)")
    before = list(database.iterdump())
    with pytest.raises(InputError, match=r"upgrade from schema 0006 .*day_figures.*Nothing was"):
        Store.in_folder(tmp_path)
    assert list(database.iterdump()) == before


@pytest.mark.parametrize(
    "command",
    [
        "token list",
        "token create later --role viewer --site general",
        "dead-letters list",
        "dead-letters drop --all",
    ],
)
def test_a_command_leaves_the_schema_to_the_release_that_is_serving(database, tmp_path, command):
    outcome = theatreflow(*command.split(), "--data", tmp_path)
    assert (outcome.status, revision(database)) == (0, [("0006",)]), outcome.err


def test_a_database_that_another_service_is_using_is_not_upgraded_under_it(database, tmp_path):
    settings = load_settings(database=f"sqlite:///{tmp_path / DATABASE_FILE}")
    with (
        claim_folder(tmp_path),
        pytest.raises(InputError, match="Another service"),
        claim_store(settings),
    ):
        pass
    assert revision(database) == [("0006",)]


def test_the_refusal_of_a_newer_database_names_it_and_the_way_back(database, tmp_path):
    database.execute("UPDATE alembic_version SET version_num = '9999'")
    for command in (["token", "list"], ["backup", tmp_path / "backup"]):
        outcome = theatreflow(*command, "--data", tmp_path)
        message = " ".join(outcome.err.split()).casefold()
        assert outcome.status == 2
        assert "database" in message.partition(": it was written by a newer release")[0]
        assert message.endswith("or a backup from before the upgrade.")
