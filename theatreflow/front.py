"""Wires the service's ways in: the HTTP API, the MLLP listener and the board."""

import contextlib
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial

from state.store import Store
from streams.api.app import create_api
from streams.api.backend import Backend
from streams.api.server import ApiServer
from streams.hl7.listener import Listener
from streams.hl7.receiver import Receiver
from theatreflow.board_process import BoardProcess
from theatreflow.claims import claim_port, url_of
from theatreflow.settings import Settings

Companion = Callable[[str, str | None], Awaitable[None]]
"""Runs beside the service, given the API's address and the board's, once both answer."""
Job = Callable[[], Coroutine[None, None, None]]


class Front:
    """It claims its ports when it is made, so that a clash is named before anything starts."""

    def __init__(self, settings: Settings, store: Store, stack: contextlib.ExitStack) -> None:
        self.api_socket = stack.enter_context(claim_port(settings.host, settings.port, "--port"))
        self._api_url = url_of(*self.api_socket.getsockname()[:2])
        self._mllp_socket = None
        if settings.mllp_port is not None:
            claimed = claim_port(settings.host, settings.mllp_port, "--mllp-port")
            self._mllp_socket = stack.enter_context(claimed)
        self._board = None if settings.no_board else _board(settings, self._api_url)

    def api_server(self, backend: Backend) -> ApiServer:
        return ApiServer(create_api(backend))

    def jobs(self, backend: Backend, companion: Companion | None) -> list[Job]:
        jobs: list[Job] = [self._board.run] if self._board else []
        if companion:
            jobs.append(partial(self._accompany, companion))
        if self._mllp_socket:
            jobs.append(partial(_mllp_listener(backend).run, self._mllp_socket))
            host, port = self._mllp_socket.getsockname()[:2]
            print(f"HL7:   {url_of(host, port, 'mllp')}", flush=True)
        return jobs

    async def _accompany(self, companion: Companion) -> None:
        # The API's port is listening already, so a request that comes early just waits there.
        if self._board:
            await self._board.answering()
        await companion(self._api_url, self._board.url if self._board else None)


def _mllp_listener(backend: Backend) -> Listener:
    receivers = [
        Receiver(served.site, backend.store, served.intake, backend.metrics.sites[site_id])
        for site_id, served in backend.sites.items()
    ]
    return Listener(receivers, backend.metrics)


def _board(settings: Settings, api_url: str) -> BoardProcess:
    # The board opens its own port. This finds a clash early enough to name it.
    with claim_port(settings.host, settings.board_port, "--board-port") as probe:
        port = probe.getsockname()[1]
    return BoardProcess(api_url, settings.host, port)
