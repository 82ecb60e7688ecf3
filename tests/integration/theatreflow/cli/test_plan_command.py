import datetime as dt
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.command import saved, theatreflow
from tests.support.service import eventually

SITE = """
id = "general"
timezone = "Europe/Madrid"
rooms = [{id = "OR1"}]
day = {close = "12:00", max_overtime_min = 0}
"""
LIST = """\
Case No,Date,Theatre,Start,Duration,Procedure,Wheels In
A,2027-03-02,or1,08:00,60,[bold]Hip[/bold] \x1b]0;title,unknown
B,2027-03-02,or1,09:00,60,Knee,
C,2027-03-02,or1,10:00,300,Spine,
D,2027-03-04,or1,08:00,60,Hand,
"""
COMMAND = [sys.executable, "-m", "theatreflow"]


@pytest.fixture
def files(tmp_path):
    return saved(tmp_path, "list.csv", LIST), "--site", saved(tmp_path, "site.toml", SITE)


def test_the_timeline_shows_each_room_what_is_unplaced_and_the_cost(files):
    outcome = theatreflow("plan", *files, "--budget", 0.1)

    lines = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert outcome.status == 0
    assert "Plan for Tuesday 2027-03-02: 2 cases placed, 1 unplaced" in lines
    assert "This is the first: choose another with --date." in outcome.out
    assert "08:00-09:00 A [bold]Hip[/bold] ]0;title" in lines
    assert "09:20-10:20 B Knee booked 09:00" in lines
    assert lines[lines.index("Unplaced") + 1].startswith("C ")
    assert lines[lines.index("Changes to the bookings") + 1].startswith(
        "B Now 09:20 in OR1, 20 min"
    )
    assert lines[-2:] == ["patient delay 40", "total 40"]


def test_json_is_the_plan_alone_and_assumptions_go_to_standard_error(files):
    outcome = theatreflow("plan", files[0], "--date", "2027-03-04", "--budget", 0, "--json")

    assert (outcome.json["version"], outcome.json["settled"]) == (1, True)
    assert [case["in_room"] for case in outcome.json["cases"]] == ["2027-03-04T08:00:00+00:00"]
    assert "With no --site, this was assumed" in outcome.err
    assert "Columns ignored: Wheels In." in outcome.err


def test_undated_cases_belong_to_the_date_asked_for_or_else_to_today(tmp_path):
    cases = saved(tmp_path, "cases.json", [{"id": "A", "duration_min": 30}])
    flags = ("plan", cases, "--budget", 0, "--json")
    before = dt.datetime.now(dt.UTC).date()

    assert theatreflow(*flags, "--date", "2027-03-09").json["date"] == "2027-03-09"
    assert theatreflow(*flags).json["date"] in (str(before), str(dt.datetime.now(dt.UTC).date()))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--date", "2027-03-03"], "no cases on 2027-03-03. It has 2027-03-02, 2027-03-04."),
        (["--date", "3/3/27"], '--date: "3/3/27" is not a date'),
        (["--budget", "nan"], "--budget: nan is not from 0"),
        (["--column", "room"], "is not KEY=HEADING"),
        (["--column", "duration_min=Procedure"], 'row 3, column "Procedure": "Knee" is not a'),
        (["--encoding", "klingon"], '--encoding: "klingon" is unknown'),
        (["--site", "nowhere.toml"], "nowhere.toml: no such file."),
        (["--bugdet", "1"], "--budget"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(files, flags, message):
    outcome = theatreflow("plan", *files, "--json", *flags)

    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert "\x1b" not in outcome.err


def test_help_lists_the_commands_in_order_and_loads_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    run = subprocess.run(arguments, capture_output=True, text=True, check=True)

    places = [run.stdout.index(f"\n  {name} ") for name in ("serve", "plan", "replay", "send")]
    assert places == sorted(places)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"ortools", "scheduler", "sqlalchemy", "fastapi", "faust", "streamlit"}


def test_the_version_is_shown():
    assert theatreflow("--version").out.startswith("theatreflow 1.")


def test_a_reader_that_has_gone_away_ends_the_command_quietly(files):
    reading, writing = os.pipe()
    os.close(reading)

    arguments = [*COMMAND, "plan", *files, "--budget", "0"]
    run = subprocess.run(arguments, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)

    assert (run.returncode, run.stderr) == (1, b"")


def test_ctrl_c_ends_a_long_search_quietly(tmp_path):
    cases = [{"id": f"C{n}", "duration_min": 31 + n, "surgeon": f"S{n % 9}"} for n in range(99)]
    arguments = ["plan", saved(tmp_path, "cases.json", cases), "--budget", "600"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

    with subprocess.Popen([*COMMAND, *arguments], **pipes) as process:
        try:
            libraries = psutil.Process(process.pid).memory_maps
            eventually(lambda: any("libanneal" in one.path for one in libraries()), "the search")
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()

    assert (process.returncode, errors) == (130, b"")


@pytest.fixture
def piped():
    """Return a function that gives a path from which a text can be read once, as `<(...)` does."""
    opened = []

    def pipe(text):
        reading, writing = os.pipe()
        os.write(writing, text.encode())
        os.close(writing)
        opened.append(reading)
        return f"/dev/fd/{reading}"

    yield pipe
    for descriptor in opened:
        os.close(descriptor)


def test_a_list_and_a_site_can_come_through_pipes(piped):
    cases = "id,duration_min\nA,60\nB,45\n"
    site = 'id = "piped"\ntimezone = "UTC"\n[[rooms]]\nid = "OR1"\n'
    planned = theatreflow("plan", piped(cases), "--site", piped(site), "--budget", 0)
    assert "2 cases placed" in planned.out
    for outcome in (planned, theatreflow("init", piped(cases))):
        assert (outcome.status, "waiting list" in outcome.out + outcome.err) == (0, False)
