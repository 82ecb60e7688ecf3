"""The board as a child of the service: started with it, kept running, and stopped with it."""

import asyncio
import logging
import os
import sys
from typing import NoReturn

from monitor.board.launch import board_command
from theatreflow.claims import url_of

RESTART_PAUSE_S = 2.0

log = logging.getLogger(__name__)


class BoardProcess:
    def __init__(self, api_url: str, host: str, port: int) -> None:
        self.url = url_of(host, port)
        self._address = (host, port)
        self._argv, self._env = board_command(api_url, host, port)

    async def run(self) -> NoReturn:
        while True:
            child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "theatreflow.tether", *self._argv),
                env=os.environ | self._env,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.DEVNULL,
                process_group=0,  # Out of reach of the terminal's Ctrl-C.
            )
            assert child.stdin
            try:
                await child.wait()
            finally:
                child.stdin.close()
                await child.wait()
            log.error("The board ended with status %s. Starting it again.", child.returncode)
            await asyncio.sleep(RESTART_PAUSE_S)

    async def answering(self) -> None:
        while True:
            try:
                _, connection = await asyncio.open_connection(*self._address)
            except OSError:
                await asyncio.sleep(0.1)
            else:
                connection.close()
                return
