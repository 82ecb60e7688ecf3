"""Reading an uploaded list, for every route that takes one."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import anyio
from anyio import to_process
from pydantic import ConfigDict

from domain.errors import InputError
from domain.limits import LIST_MB
from domain.row_faults import MOST_ROW_FAULTS, BadRowsError
from domain.values import Model
from streams.feeds.files.options import ReadOptions, parse_columns
from streams.feeds.files.reader import parse_cases
from streams.feeds.files.records import CaseFile
from theatreflow.api.problems import ProblemError, problem_responses

TIMEOUT_S = 15
_ONE_AT_A_TIME = anyio.CapacityLimiter(1)
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

UPLOAD_ROUTE: dict[str, Any] = {
    "response_model_exclude_none": True,
    "responses": problem_responses(
        {
            404: "No such site.",
            413: f"The file is larger than {LIST_MB} MB, or unpacks to too much.",
            422: "The query is not valid, or no case can be read from the file.",
            503: "The database is not available.",
        }
    ),
    "openapi_extra": {"requestBody": {"required": True, "content": _FILE}},
}


class FileQuery(Model):
    # FastAPI describes a query by its fields, and not by the model's schema.
    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str = "The file"
    """What to call it in messages."""
    day_first: bool | None = None
    """How to read 02/03/2027. Default: as the file's other dates show."""
    sheet: str | None = None
    """The sheet to read. Default: the first with cases."""
    encoding: str | None = None
    """The text's encoding. Default: detected."""
    column: list[str] = []
    """KEY=HEADING, for a column that is not recognised. It may be repeated."""
    hospital: str | None = None
    """Whose rows to read, in a file that covers several."""

    def options(self, **more: Any) -> ReadOptions:
        """Return the reader's options for this query."""
        columns = parse_columns(self.column)
        return ReadOptions(
            self.day_first, columns, self.sheet, self.encoding, hospital=self.hospital, **more
        )


async def read_upload(data: bytes, name: str, options: ReadOptions) -> CaseFile:
    """Read an uploaded list in a child process, within a time limit.

    A few far-flung cells can make a sheet too large for memory.
    """
    try:
        async with _ONE_AT_A_TIME:
            with anyio.fail_after(TIMEOUT_S):
                return await to_process.run_sync(parse_cases, data, name, options, cancellable=True)
    except (TimeoutError, MemoryError, anyio.BrokenWorkerProcess):
        raise InputError(f"{name} holds too much to read. Save the list alone, as CSV.") from None


def without_flags(message: str) -> str:
    """Return the reader's message with query parameters in place of command-line flags."""
    message = message.replace("Add --day-first or --month-first", "Set day_first")
    message = message.replace("add --skip-bad-rows", "set skip_bad_rows")
    message = message.replace(" (see --date)", "")
    return re.sub(r"--(column|sheet|encoding|hospital)\b", r"\1", message)


@contextlib.contextmanager
def refusing_bad_input(wording: Callable[[str], str] = without_flags) -> Iterator[None]:
    """Turn an `InputError` into a 422 problem, with its message passed through `wording`."""
    try:
        yield
    except InputError as error:
        faults = error.faults[:MOST_ROW_FAULTS] if isinstance(error, BadRowsError) else None
        raise ProblemError(422, wording(str(error)), row_faults=faults) from None
