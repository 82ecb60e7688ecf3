"""`theatreflow token`: make, list and revoke access tokens, whether or not the service runs."""

import contextlib
import datetime as dt
import re
import typing
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from domain.access import Caller, Role
from domain.errors import InputError, did_you_mean
from domain.wording import counted
from theatreflow.cli.input.database import opened_store
from theatreflow.cli.input.options import AsJson
from theatreflow.cli.input.setting_flags import takes_settings
from theatreflow.cli.output.terminal import aligned, echo, echo_err, print_json
from theatreflow.service.settings import load_settings

if TYPE_CHECKING:
    from state.db.store import Store
    from state.db.token_store import Token, TokenStore

ROLES = typing.get_args(Role)
LONGEST_DAYS = 3650
Name = Annotated[str, Argument(metavar="NAME", help="The system, screen or person that has it.")]

token = Typer(help="Make, list and revoke access tokens.", no_args_is_help=True)


@token.command()
@takes_settings("data", "database")
def create(
    name: Name,
    role: Annotated[str, Option(metavar="|".join(ROLES), help="What it may do.")],
    sites: Annotated[list[str], Option("--site", metavar="ID", help="Repeat it for more sites.")],
    expires_days: Annotated[
        int | None, Option(metavar="N", help="How long it lasts. Default: until it is revoked.")
    ] = None,
    **flags: Any,
) -> None:
    """Make a token and print it, once. From the first one on, the service needs them."""
    if not re.fullmatch(r"\w([\w .@'-]{0,62}[\w.])?", name):
        raise InputError("NAME: must be up to 64 letters, digits, spaces or any of . @ ' - _")
    if role not in ROLES:
        raise InputError(f"--role: must be one of {', '.join(ROLES)}.{did_you_mean(role, ROLES)}")
    for site in sites:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", site) or site.endswith(".toml"):
            raise InputError(f'--site: "{site}" is not an id. Give the id that the site file has.')
    if expires_days is not None and not 1 <= expires_days <= LONGEST_DAYS:
        raise InputError(f"--expires-days: must be from 1 to {LONGEST_DAYS}.")
    caller = Caller.model_validate({"name": name, "roles": dict.fromkeys(sites, role)})
    with _database(flags, may_be_new=True) as (store, place):
        tokens, served = _tokens(store), [one.site for one in store.progress()]
        is_first = not tokens.any_created()
        echo(tokens.create(caller, dt.timedelta(days=expires_days) if expires_days else None))
    echo_err(f'That is the token "{name}", of {place}. It cannot be shown again.')
    if is_first:
        echo_err("It is the first there: from now on, every caller needs one.")
    for site in sites:
        if served and site not in served:
            echo_err(f'No site "{site}" has been served there.{did_you_mean(site, served)}')


@token.command("list")
@takes_settings("data", "database")
def list_tokens(as_json: AsJson = False, **flags: Any) -> None:
    """List the tokens, and the people who are signed in through OIDC."""
    with _database(flags) as (store, place):
        found = _tokens(store).all()
    if as_json:
        print_json({"tokens": [_as_json(one) for one in found]})
    elif found:
        heading = ["NAME", "ROLE", "KIND", "CREATED (UTC)", "EXPIRES (UTC)", "STATUS"]
        echo("\n".join(aligned([heading, *map(_row, found)])))
    else:
        echo(f"There are no tokens in {place}.")


@token.command()
@takes_settings("data", "database")
def revoke(name: Name, **flags: Any) -> None:
    """Revoke a token, or end a person's sign-ins. Every worker refuses it within seconds."""
    with _database(flags) as (store, _):
        tokens = _tokens(store)
        if not (count := tokens.revoke(name)):
            hint = did_you_mean(name, (one.caller.name for one in tokens.active().values()))
            raise InputError(f'No active token is named "{name}".{hint}')
    echo(f'Revoked {counted(count, "token")} named "{name}".')


@contextlib.contextmanager
def _database(flags: dict[str, Any], may_be_new: bool = False) -> Iterator[tuple["Store", str]]:
    """Open the store, and yield it with a description of where it is."""
    settings = load_settings(**flags)
    place = "the database" if settings.database else f"the data folder {settings.data}"
    with opened_store(settings, may_be_new) as store:
        yield store, place


def _tokens(store: "Store") -> "TokenStore":
    from state.db.token_store import TokenStore

    return TokenStore(store)


def _as_json(one: "Token") -> dict[str, object]:
    times = {"created": one.created, "expires": one.expires, "revoked": one.revoked}
    return {
        **one.caller.model_dump(),
        "kind": _kind(one),
        "status": one.status,
        **{key: time and time.isoformat(timespec="seconds") for key, time in times.items()},
    }


def _row(one: "Token") -> list[str]:
    held = one.caller.roles
    roles = "; ".join(
        f"{role} at {', '.join(site for site in held if held[site] == role)}"
        for role in dict.fromkeys(held.values())
    )
    times = (f"{time:%Y-%m-%d %H:%M}" if time else "never" for time in (one.created, one.expires))
    return [one.caller.name, roles, _kind(one), *times, one.status]


def _kind(one: "Token") -> str:
    return "sign-in" if one.is_sign_in else "token"
