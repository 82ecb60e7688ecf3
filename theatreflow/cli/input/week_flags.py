"""Parses the flags of `week` into a `WeekOrder`, and names any flag that is wrong."""

import datetime as dt
import re
from collections.abc import Callable, Collection

from pydantic import ValidationError

from domain.errors import InputError, did_you_mean, faults
from domain.site import Site
from domain.waiting import WeekOrder
from domain.week import OBJECTIVES
from theatreflow.cli.input.options import parse_date


def order_from(start: str, **flags: object) -> WeekOrder:
    try:
        return WeekOrder.model_validate({"start": parse_date(start, "--start"), **flags})
    except ValidationError as error:
        found = (re.sub(r"^\w+", _as_flag, str(fault)) for fault in faults(error, WeekOrder))
        raise InputError("\n".join(f"{fault}." for fault in found)) from None


def first_day(site: Site, usual: dt.date | None, note: Callable[[str], None]) -> str:
    if usual is None:
        usual = site.local_date(dt.datetime.now(dt.UTC)) + dt.timedelta(days=1)
        note(f"The first day is tomorrow, {usual} (see --start).")
    return str(usual)


def names_in(flag: str, text: str | None, known: Collection[str]) -> list[str]:
    return [_name(flag, part, known) for part in (text or "").split(",") if part.strip()]


def weights_in(text: str | None) -> dict[str, float]:
    weights = {}
    for part in filter(str.strip, (text or "").split(",")):
        name, _, number = part.partition("=")
        try:
            weight = float(number)
        except ValueError:
            raise InputError(
                f'--weights: "{part}" is not NAME=NUMBER, as in waiting=200,cost=1.'
            ) from None
        weights[_name("--weights", name, OBJECTIVES)] = weight
    return weights


def _name(flag: str, text: str, known: Collection[str]) -> str:
    if (name := text.strip().lower().replace("-", "_")) in known:
        return name
    hint = did_you_mean(name, known)
    raise InputError(f'{flag}: "{text.strip()}" is not one of {", ".join(known)}.{hint}')


def _as_flag(key: re.Match[str]) -> str:
    return f"--{key[0].removesuffix('_s').replace('_', '-')}"
