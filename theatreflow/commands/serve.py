"""`theatreflow serve`: the service."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from domain.errors import InputError
from theatreflow.commands._options import ApiPort, BoardPort, NoBoard


def serve(
    site: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A site file. Repeat it for more sites.")
    ] = None,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where the SQLite database lives. Default: theatreflow-data."),
    ] = None,
    database: Annotated[
        str | None, Option(metavar="URL", help="A database to use instead of the one in --data.")
    ] = None,
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="A loopback address. Default: 127.0.0.1.")
    ] = None,
    port: ApiPort = None,
    board_port: BoardPort = None,
    no_board: NoBoard = False,
    mllp_port: Annotated[
        int | None, Option(metavar="N", help="Take HL7 v2 over MLLP on this port. Default: off.")
    ] = None,
    budget: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Search time per re-plan; 0 for no search. Default: 2."),
    ] = None,
    clock: Annotated[
        str | None,
        Option(metavar="wall|events", help='With "events", now is the latest event\'s time.'),
    ] = None,
    durations: Annotated[
        list[str] | None,
        Option(
            metavar="[SITE=]FILE",
            help="Lengths from theatreflow learn, for every site or for the one with that id.",
        ),
    ] = None,
    learn: Annotated[
        bool, Option("--learn", help="Keep learning lengths from each day's finished cases.")
    ] = False,
) -> None:
    """Run the service: take events, keep each site's plan, and show it on the board.

    Every flag is also an environment variable: --board-port is THEATREFLOW_BOARD_PORT.
    """
    from streams.files.site import read_site
    from theatreflow.settings import load_settings

    settings = load_settings(
        site=site or None,
        data=data,
        database=database,
        host=host,
        port=port,
        board_port=board_port,
        no_board=no_board or None,
        mllp_port=mllp_port,
        budget=budget,
        clock=clock,
        durations=durations or None,
        learn=learn or None,
    )
    if not settings.site:
        raise InputError("Name a site file with --site FILE or THEATREFLOW_SITE.")
    sites = [read_site(path) for path in settings.site]
    paths: dict[str, Path] = {}
    for path, read in zip(settings.site, sites, strict=True):
        if read.id in paths:
            raise InputError(f'{paths[read.id]} and {path} both have the id "{read.id}".')
        paths[read.id] = path

    from theatreflow.service import run_service

    run_service(settings, sites, _announce)


async def _announce(api_url: str, board_url: str | None) -> None:
    if board_url:
        echo(f"Board: {board_url}")
    echo(f"API:   {api_url} (reference at /docs). Ctrl-C stops the service.")
