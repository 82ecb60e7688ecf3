"""Fictional hospitals that ship with the product: each a folder with a site file and a list."""

from pathlib import Path

from domain.errors import InputError

_FOLDER = Path(__file__).parent
NAMES = tuple(sorted(site.parent.name for site in _FOLDER.glob("*/site.toml")))


def example_files(name: str) -> tuple[Path, Path]:
    """Its site file and its cases."""
    if name not in NAMES:
        raise InputError(f'--example: "{name}" is not one of {", ".join(NAMES)}.')
    return _FOLDER / name / "site.toml", _FOLDER / name / "cases.csv"
