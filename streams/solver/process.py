"""The service's handle on one solver process."""

import asyncio
import contextlib
import pickle
import subprocess
from collections.abc import AsyncIterator, Coroutine
from typing import Any

from scheduler import SearchResult, SearchTask
from streams.solver.spawning import SOLVER, spawn
from streams.solver.wire import HEADER, SIGNAL, frame

START_LIMIT_S = 60.0
HANG_GRACE_S = 5.0
"""How long a search may run past its budget, or past being told to stop."""


class SolverDiedError(Exception):
    pass


class SolverProcess:
    """Its methods raise `SolverDiedError`, or `TimeoutError` if the process hangs."""

    def __init__(
        self,
        child: subprocess.Popen[bytes],
        answers: asyncio.StreamReader,
        requests: asyncio.StreamWriter,
    ) -> None:
        self._child, self._requests, self._answers = child, requests, answers

    @property
    def has_ended(self) -> bool:
        return self._answers.at_eof() or self._child.poll() is not None

    async def idle_until(self, wanted: asyncio.Event) -> None:
        # An idle process says nothing, so the read returns only at its end.
        await _first(wanted.wait(), self._answers.read(1))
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
        except (asyncio.IncompleteReadError, ConnectionError):
            raise SolverDiedError from None


@contextlib.asynccontextmanager
async def solver_process(module: str = SOLVER) -> AsyncIterator[SolverProcess]:
    """A fresh interpreter that runs the module and is ready for requests, killed on the way out."""
    child, connection = spawn(module)
    with contextlib.ExitStack() as stack:
        stack.callback(connection.close)
        stack.callback(child.wait)
        stack.callback(child.kill)
        answers, requests = await asyncio.open_connection(sock=connection)
        stack.callback(requests.transport.abort)
        process = SolverProcess(child, answers, requests)
        async with asyncio.timeout(START_LIMIT_S):
            await process.receive()
        yield process


async def _first(*waits: Coroutine[Any, Any, object]) -> None:
    tasks = [asyncio.create_task(wait) for wait in waits]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
