"""Fictional hospitals that ship with the product: each a folder with a site file and a list."""

import datetime as dt
from pathlib import Path

from domain.errors import InputError

_FOLDER = Path(__file__).parent
NAMES = tuple(sorted(cases.parent.name for cases in _FOLDER.glob("*/cases.csv")))
WAITING_LISTS = tuple(sorted(cases.parent.name for cases in _FOLDER.glob("*/waiting.csv")))
WAITING_LISTS_START = dt.date(2027, 3, 1)


def example_files(name: str) -> tuple[Path, Path]:
    """Return an example's site file and its list of cases."""
    return _files(name, NAMES, "cases.csv")


def example_waiting_list(name: str) -> tuple[Path, Path]:
    """Return an example's site file and its waiting list."""
    return _files(name, WAITING_LISTS, "waiting.csv")


def _files(name: str, names: tuple[str, ...], cases: str) -> tuple[Path, Path]:
    if name not in names:
        raise InputError(f'--example: "{name}" is not one of {", ".join(names)}.')
    return _FOLDER / name / "site.toml", _FOLDER / name / cases
