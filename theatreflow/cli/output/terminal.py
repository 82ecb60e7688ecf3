"""Prints to the terminal. Users' text is never taken for markup or a control sequence."""

import json
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

import typer

FAILED = 1
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def echo(text: str = "") -> None:
    """Print text on standard output, without control characters."""
    print(_CONTROL.sub(" ", text), flush=True)


def echo_err(text: str) -> None:
    """Print text on standard error, without control characters."""
    print(_CONTROL.sub(" ", text), file=sys.stderr, flush=True)


def note_printer(as_json: bool) -> Callable[[str], None]:
    """Return the function that prints notes, which must keep out of JSON on standard output."""
    return echo_err if as_json else echo


def print_json(document: object) -> None:
    """Print JSON in ASCII, so that it stays right whatever the terminal's encoding."""
    echo(json.dumps(document, indent=2))


def fail(message: str, status: int = FAILED) -> NoReturn:
    """Print an error and exit with the status."""
    echo_err(f"Error: {message}")
    raise SystemExit(status)


def heading(text: str) -> None:
    typer.secho(f"\n{_CONTROL.sub(' ', text)}", bold=True)


def section(title: str, lines: Iterable[str]) -> None:
    """Print a heading and indented lines, or nothing if there are no lines."""
    if body := "\n".join(lines):
        heading(title)
        echo(textwrap.indent(body, "  "))


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Return the rows as lines of even columns, less the columns that are empty throughout."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        space = " " * (widths[index] - cell_len(cell))
        return space + cell if index in right else cell + space

    return [
        "  ".join(padded(index, cell) for index, cell in enumerate(row) if widths[index]).rstrip()
        for row in rows
    ]
