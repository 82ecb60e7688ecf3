"""`theatreflow demo`: the service, the board and a simulated hospital that feeds them."""

import tempfile
from typing import Annotated

from typer import Option, echo

from domain.errors import InputError

SLOWEST, FASTEST = 1, 3600
SEARCH_SHARE = 0.4
"""Of the real time that one simulated minute takes, so that searches finish between minutes."""
LONGEST_SEARCH_S = 2.0


def demo(
    port: Annotated[
        int | None, Option(metavar="N", help="The port of the API and /metrics. Default: 8000.")
    ] = None,
    board_port: Annotated[
        int | None, Option(metavar="N", help="The port of the board. Default: 8501.")
    ] = None,
    speed: Annotated[
        float, Option(metavar="TIMES", help="How much faster than real time the day runs.")
    ] = 30,
    seed: Annotated[int, Option(metavar="N", help="Another seed gives other lists.")] = 1,
    no_board: Annotated[bool, Option("--no-board", help="Run without the board.")] = False,
) -> None:
    """Watch a simulated 8-room hospital on the live board. Nothing is kept afterwards."""
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed: must be from {SLOWEST} to {FASTEST}.")

    from simulator.showcase import showcase_site
    from theatreflow.demo_feed import DemoFeed
    from theatreflow.service import run_service
    from theatreflow.settings import load_settings

    site = showcase_site()

    async def feed(api_url: str, board_url: str | None) -> None:
        def announce() -> None:
            if board_url:
                echo(f"Board: {board_url}")
            echo(f"API:   {api_url} (reference at /docs). Ctrl-C stops the demo.")

        await DemoFeed(site, seed, speed).run(api_url, announce)

    with tempfile.TemporaryDirectory(prefix="theatreflow-demo-") as folder:
        settings = load_settings(
            port=port,
            board_port=board_port,
            no_board=no_board,
            data=folder,
            clock="events",
            budget=min(LONGEST_SEARCH_S, SEARCH_SHARE * 60 / speed),
        )
        echo(f"Starting a simulated hospital at {speed:g} times real speed...")
        # Whatever the environment says, simulated events stay out of a real database.
        run_service(settings.model_copy(update={"database": None}), [site], feed)
