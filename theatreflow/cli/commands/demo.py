"""`theatreflow demo`: the service, the board and a simulated hospital that feeds them."""

import datetime as dt
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.options import (
    ApiPort,
    BoardPort,
    Example,
    ListDate,
    NoBoard,
    SiteFile,
    chosen_files,
    parse_date,
    reads_files,
)
from theatreflow.cli.serving import load_and_run

SLOWEST, FASTEST = 1, 3600
SEARCH_SHARE = 0.4
"""The search's share of one simulated minute, so that it finishes before the next."""
LONGEST_SEARCH_S = 2.0


@reads_files
def demo(
    reading: ReadOptions,
    example: Example = None,
    site_file: SiteFile = None,
    cases: Annotated[
        Path | None, Option(metavar="FILE", help="A list of your own for the hospital to work.")
    ] = None,
    date: ListDate = None,
    port: ApiPort = None,
    board_port: BoardPort = None,
    speed: Annotated[
        float, Option(metavar="TIMES", help="How much faster than real time the day runs.")
    ] = 30,
    seed: Annotated[int, Option(metavar="N", help="Another seed gives another day.")] = 1,
    no_board: NoBoard = False,
) -> None:
    """Watch a simulated hospital on the live board. Nothing is kept afterwards.

    It has 8 rooms and generated lists, unless you name an --example or your own --cases.

    The usual hospital is in advisory mode. Its staff accept a proposal after 30 simulated minutes
    and acknowledge an alert after 60, unless you do so first. It has the next day booked and a
    waiting list, and skips each night. Initials and notes are made up at random.

    Your own list opens two and a half hours into its day, and is repeated on each open day with /2,
    /3 and so on after its ids. Its only emergencies are its own, which arrive at their "earliest".
    The hospital waits for rooms, people, equipment and the beds after surgery, but does not act out
    the short uses of a shared device.
    """
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed: must be from {SLOWEST} to {FASTEST}.")
    asked = parse_date(date)
    site_file, cases = chosen_files(example, site_file, cases)
    if site_file and not cases:
        raise InputError("--site needs --cases FILE: the list for that hospital to work.")

    from simulator.demo import demo_days, demo_site, demo_waiting_list, repeated_days
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.input.files import read_day_list
    from theatreflow.service.demo_feed import DemoFeed
    from theatreflow.service.settings import load_isolated_settings

    if cases:
        given = read_site(site_file) if site_file else None
        site, first, listed, sessions = read_day_list(cases, given, reading, asked, echo)
        site = site.model_copy(update={"outputs": ()})  # No real system may hear of the demo.
        days = repeated_days(site, first, listed, seed, sessions)
        waiting = []
    else:
        site = demo_site()
        first = asked or site.local_date(dt.datetime.now(dt.UTC))
        days, waiting = demo_days(site, first, seed), demo_waiting_list(site, first, seed)
    hospital = DemoFeed(site, days, speed, waiting)

    async def feed(api_url: str, board_url: str | None) -> None:
        def announce() -> None:
            if board_url:
                echo(f"Board: {board_url}")
            echo(f"API:   {api_url} (reference at /docs). Ctrl-C stops the demo.")

        await hospital.run(api_url, announce)

    with tempfile.TemporaryDirectory(prefix="theatreflow-demo-") as folder:
        # Simulated events stay out of a real database or broker, and real ones out of the demo.
        settings = load_isolated_settings(
            port=port,
            board_port=board_port,
            no_board=no_board,
            data=folder,
            clock="events",
            budget=min(LONGEST_SEARCH_S, SEARCH_SHARE * 60 / speed),
        )
        echo(f"Starting a simulated hospital at {speed:g} times real speed...")
        load_and_run(settings, [site], feed)
