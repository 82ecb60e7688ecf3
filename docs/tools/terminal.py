"""Runs a page's commands as a reader would, but in a temporary folder and on free ports."""

import contextlib
import itertools
import os
import re
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from docs.tools.pages import File
from tests.support.service import PATIENCE_S, clean_environment, eventually

API_PORT, BOARD_PORT = "8000", "8501"
PORTS = (API_PORT, BOARD_PORT, "2575", "2576")
_SERVER = re.compile(r"theatreflow (serve|demo)\b")


class Terminal:
    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._count = itertools.count()
        self._ports = dict(zip(PORTS, _free_ports(len(PORTS)), strict=True))
        self.api_url = f"http://127.0.0.1:{self._ports[API_PORT]}"
        self.board_url = f"http://127.0.0.1:{self._ports[BOARD_PORT]}"
        self._environment = clean_environment(
            PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            COLUMNS="100",
            PYTHONUTF8="1",
            no_proxy="*",
            THEATREFLOW_PORT=self._ports[API_PORT],
            THEATREFLOW_BOARD_PORT=self._ports[BOARD_PORT],
            THEATREFLOW_URL=self.api_url,
        )

    def save(self, file: File) -> None:
        (self._folder / file.name).write_text(_swapped(file.text, self._ports), "utf-8")

    def run(self, line: str) -> str:
        """Return what the command prints. A server is left running once it has started."""
        is_server = _SERVER.match(line)
        script = "exec " * bool(is_server) + _swapped(line, self._ports)
        log = self._folder / f".output-{next(self._count)}"
        with log.open("w") as output:
            process = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", script],
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._stack.callback(process.wait, PATIENCE_S)
        self._stack.callback(process.terminate)

        def is_done() -> bool:
            return process.poll() is not None or bool(is_server and "Ctrl-C" in log.read_text())

        eventually(is_done, line, 2 * PATIENCE_S)
        printed = _swapped(log.read_text("utf-8"), {new: old for old, new in self._ports.items()})
        if process.returncode:
            raise RuntimeError(f"{line} ended with status {process.returncode}:\n{printed}")
        return printed


@contextlib.contextmanager
def new_terminal() -> Iterator[Terminal]:
    """Yield a terminal in an empty folder, and afterwards stop the servers that it started."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        yield Terminal(Path(folder), stack)


def _free_ports(count: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [str(one.getsockname()[1]) for one in held]


def _swapped(text: str, ports: dict[str, str]) -> str:
    return re.sub(rf"\b({'|'.join(ports)})\b", lambda port: ports[port[0]], text)
