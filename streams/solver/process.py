"""The service's handle on one solver process."""

import asyncio
import contextlib
import pickle
import sys
from collections.abc import AsyncIterator, Coroutine
from typing import Any

from scheduler import SearchResult, SearchTask
from streams.solver.wire import HEADER, SIGNAL, frame

START_LIMIT_S = 60.0
HANG_GRACE_S = 5.0
"""How long a search may run past its budget, or past being told to stop."""


class SolverDiedError(Exception):
    pass


class SolverProcess:
    """Its methods raise `SolverDiedError`, or `TimeoutError` if the process hangs."""

    def __init__(self, child: asyncio.subprocess.Process) -> None:
        assert child.stdin and child.stdout
        self._child, self._requests, self._answers = child, child.stdin, child.stdout

    @property
    def has_ended(self) -> bool:
        return self._child.returncode is not None

    async def idle_until(self, wanted: asyncio.Event) -> None:
        await _first(wanted.wait(), self._child.wait())
        if self.has_ended:
            raise SolverDiedError

    async def search(
        self, task: SearchTask, budget_s: float, overtaken: asyncio.Event, slice_s: float
    ) -> SearchResult:
        """Stops early once `overtaken` is set, though not before it has run for `slice_s`."""

        async def stop_when_overtaken(deadline: asyncio.Timeout) -> None:
            await asyncio.sleep(slice_s)
            await overtaken.wait()
            self._requests.write(frame(SIGNAL))
            if (due := deadline.when()) and not deadline.expired():
                deadline.reschedule(min(due, asyncio.get_running_loop().time() + HANG_GRACE_S))

        self._requests.write(frame(pickle.dumps((task, budget_s))))
        async with asyncio.timeout(budget_s + HANG_GRACE_S) as deadline:
            stopper = asyncio.create_task(stop_when_overtaken(deadline))
            try:
                result: SearchResult = pickle.loads(await self.receive())
            finally:
                stopper.cancel()
        return result

    async def call(self, request: object, limit_s: float) -> Any:
        self._requests.write(frame(pickle.dumps(request)))
        async with asyncio.timeout(limit_s):
            return pickle.loads(await self.receive())

    async def receive(self) -> bytes:
        try:
            header = await self._answers.readexactly(HEADER.size)
            return await self._answers.readexactly(*HEADER.unpack(header))
        except asyncio.IncompleteReadError:
            raise SolverDiedError from None


@contextlib.asynccontextmanager
async def solver_process(module: str = "streams.solver.worker") -> AsyncIterator[SolverProcess]:
    """A fresh interpreter that runs the module and is ready for requests, killed on the way out."""
    child = await asyncio.create_subprocess_exec(
        # -P: a folder named like one of our packages in the working directory must not be imported.
        *(sys.executable, "-P", "-m", module),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        process_group=0,  # Out of reach of the terminal's Ctrl-C.
    )
    try:
        process = SolverProcess(child)
        async with asyncio.timeout(START_LIMIT_S):
            await process.receive()
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.communicate()


async def _first(*waits: Coroutine[Any, Any, object]) -> None:
    tasks = [asyncio.create_task(wait) for wait in waits]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
