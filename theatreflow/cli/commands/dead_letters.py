"""`theatreflow dead-letters`: list, resend or drop the messages that could not be processed."""

import contextlib
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from domain.errors import InputError
from domain.wording import counted
from theatreflow.cli.input.database import opened_store
from theatreflow.cli.input.options import AsJson
from theatreflow.cli.input.setting_flags import takes_settings
from theatreflow.cli.output.terminal import aligned, echo, echo_err, fail, print_json
from theatreflow.service.settings import load_settings

if TYPE_CHECKING:
    from state.db.dead_letters import DeadLetter, DeadLetters

RESEND_TIMEOUT_S = 10
"""How long to wait for a service to pick up the next dead letter that is being resent."""

dead_letters = Typer(
    no_args_is_help=True, help="List, resend or drop the messages that could not be taken."
)
Ids = Annotated[
    list[str] | None,
    Argument(metavar="[ID]...", show_default=False, help="The ids that list shows."),
]
All = Annotated[bool, Option("--all", help="Every dead letter that is waiting.")]


@dead_letters.command("list")
@takes_settings("data", "database")
def list_dead_letters(as_json: AsJson = False, **flags: Any) -> None:
    """List the dead letters that are waiting, oldest first."""
    with _opened(flags) as store:
        found = store.open()
    if as_json:
        print_json({"dead_letters": [_document(letter) for letter in found]})
    elif found:
        rows = [
            (one.id, f"{one.received:%Y-%m-%d %H:%M}", one.site or "-", one.state, one.cause)
            for one in found
        ]
        echo("\n".join(aligned([("id", "received (UTC)", "site", "state", "cause"), *rows])))
    else:
        echo("No dead letter is waiting.")


@dead_letters.command()
@takes_settings("data", "database")
def show(
    letter_id: Annotated[str, Argument(metavar="ID", help="An id that list shows.")], **flags: Any
) -> None:
    """Show one dead letter. Only its body goes to standard output, to be saved and corrected."""
    with _opened(flags) as store:
        document = _document(_find(store, letter_id))
    body = document.pop("body")
    echo_err("\n".join(aligned([(key, value or "-") for key, value in document.items()])))
    if body is None:
        echo_err("No body is kept. The original is at its origin.")
    else:
        print_json(body)


@dead_letters.command()
@takes_settings("data", "database")
def resend(
    ids: Ids = None,
    every: All = False,
    body: Annotated[
        Path | None, Option(metavar="FILE", help="The corrected event or events, in JSON.")
    ] = None,
    to: Annotated[
        str | None, Option(metavar="SITE", help="The site, if the key was wrong or missing.")
    ] = None,
    **flags: Any,
) -> None:
    """Have the running service process dead letters again, with all its usual checks.

    The exit status is 1 if any of them is still waiting afterwards.
    """
    with _opened(flags) as store:
        chosen = _chosen(store, ids, every)
        if body and len(chosen) != 1:
            raise InputError("--body goes with one letter.")
        corrected = _corrected(body) if body else None
        ready = [replace(one, site=to or one.site, body=corrected or one.body) for one in chosen]
        for letter in ready:
            if letter.site and letter.body:
                store.ask_to_resend(letter.id, letter.site, letter.body)
            elif not every:
                raise InputError(f"{letter.id}: {_why_not_resendable(letter)}")
        left = _wait_for_resend(store, {letter.id for letter in chosen})
    echo(f"Resent {counted(len(chosen) - len(left), 'letter')}.")
    for letter in left:
        if letter.state == "resending":
            echo(f"{letter.id}: no service has taken it yet. The next one to run will.")
        else:
            echo(f"{letter.id}: {_why_not_resendable(letter) or f'refused again. {letter.cause}'}")
    if left:
        fail(f"{counted(len(left), 'letter')} still waiting.")


@dead_letters.command()
@takes_settings("data", "database")
def drop(ids: Ids = None, every: All = False, **flags: Any) -> None:
    """Discard dead letters, and erase their bodies."""
    with _opened(flags) as store:
        chosen = _chosen(store, ids, every)
        for letter in chosen:
            store.close(letter.id, "dropped")
    echo(f"Dropped {counted(len(chosen), 'letter')}.")


@contextlib.contextmanager
def _opened(flags: dict[str, Any]) -> Iterator["DeadLetters"]:
    from state.db.dead_letters import DeadLetters

    with opened_store(load_settings(**flags)) as database:
        yield DeadLetters(database)


def _find(store: "DeadLetters", letter_id: str) -> "DeadLetter":
    if letter := store.find(letter_id):
        return letter
    raise InputError(f'There is no dead letter "{letter_id}". See `theatreflow dead-letters list`.')


def _chosen(store: "DeadLetters", ids: Sequence[str] | None, every: bool) -> list["DeadLetter"]:
    if bool(ids) == every:
        raise InputError("Name the letters by their ids, or else give --all.")
    if not ids:
        return store.open()
    named = [_find(store, letter_id) for letter_id in dict.fromkeys(ids)]
    if closed := [letter for letter in named if letter.state in ("resent", "dropped")]:
        raise InputError(f"{closed[0].id} has already been {closed[0].state}.")
    return named


def _corrected(path: Path) -> str:
    """Return the file's events as JSON, with only the keys that a dead letter may hold."""
    from domain.events import dump_event
    from domain.privacy import private_values, without_private
    from streams.feeds.files.text import read_bytes
    from streams.kafka.dead_letters.parsing import parse_events

    data = read_bytes(path)
    try:
        events = parse_events(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if any(map(private_values, events)):
        echo_err("Initials and notes are left out, since a dead letter never holds them.")
    return json.dumps([dump_event(without_private(event)) for event in events])


def _why_not_resendable(letter: "DeadLetter") -> str | None:
    if letter.body is None:
        return "no body is kept. Give one with --body FILE."
    return None if letter.site else "it has no site. Name one with --to SITE."


def _wait_for_resend(store: "DeadLetters", ids: set[str]) -> list["DeadLetter"]:
    """Wait until a service has tried the dead letters, and return those still open."""
    deadline, untried = time.monotonic() + RESEND_TIMEOUT_S, len(ids)
    while True:
        left = [letter for letter in store.open() if letter.id in ids]
        before, untried = untried, sum(letter.state == "resending" for letter in left)
        if untried < before:
            deadline = time.monotonic() + RESEND_TIMEOUT_S
        if not untried or time.monotonic() > deadline:
            return left
        time.sleep(0.2)


def _document(letter: "DeadLetter") -> dict[str, Any]:
    received = letter.received.isoformat(timespec="seconds")
    return asdict(letter) | {"received": received, "body": letter.body and json.loads(letter.body)}
