"""Draws and stores the waiting room's codes. They are random, so they reveal no case."""

import datetime as dt
import secrets
from collections.abc import Collection

from sqlalchemy import select
from sqlmodel import col

from state.db.store import Store
from state.db.tables import FamilyCodeRow

LETTERS = "FHKLRUWXY"
"""The letters that begin a code. No two sound alike, and none looks like a digit."""
_FEWEST_DIGITS = 3
_DAY = dt.timedelta(days=1)


def family_codes(
    store: Store, site_id: str, date: dt.date, cases: Collection[str], overnight: Collection[str]
) -> dict[str, str]:
    """Return each case's code on that date, stored at first use. `overnight` cases keep theirs."""
    insert = store.insert(FamilyCodeRow).on_conflict_do_nothing()
    codes = _stored(store, site_id, date)
    # Another worker may give the case a code first, or give this code to another case.
    while missing := sorted(set(cases) - codes.keys()):
        yesterday, today = _stored(store, site_id, date - _DAY), set(codes.values())
        # Yesterday's are avoided too, or a family that is still waiting could follow a stranger.
        taken = today | set(yesterday.values())
        rows = []
        for case in missing:
            kept = yesterday.get(case) if case in overnight else None
            code = kept if kept and kept not in today else _draw(taken)
            taken.add(code)
            rows.append({"site": site_id, "date": date, "case_id": case, "code": code})
        with store.writing() as connection:
            connection.execute(insert, rows)
        codes = _stored(store, site_id, date)
    return {case: codes[case] for case in cases}


def _stored(store: Store, site_id: str, date: dt.date) -> dict[str, str]:
    query = select(col(FamilyCodeRow.case_id), col(FamilyCodeRow.code)).where(
        col(FamilyCodeRow.site) == site_id, col(FamilyCodeRow.date) == date
    )
    with store.engine.connect() as connection:
        return {row.case_id: row.code for row in connection.execute(query)}


def _draw(taken: Collection[str]) -> str:
    """Return a free code. Codes lengthen early, so that a misheard one is seldom taken."""
    least = 10 ** (max(_FEWEST_DIGITS, len(str(len(taken)))) - 1)
    while True:
        code = f"{secrets.choice(LETTERS)}-{least + secrets.randbelow(9 * least)}"
        if code not in taken:
            return code
