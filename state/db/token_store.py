"""Stores access tokens. Only their digests are kept, so the database cannot give one away."""

import datetime as dt
import hashlib
import json
import secrets
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, Row, delete, insert, or_, select, update
from sqlmodel import col

from domain.access import TOKEN_PREFIX, Caller
from domain.errors import InputError
from state.db.rows import in_utc, stored_now
from state.db.store import Store
from state.db.tables import TokenRow

_RANDOM_BYTES = 32


@dataclass(frozen=True)
class Token:
    caller: Caller
    is_sign_in: bool
    created: dt.datetime
    expires: dt.datetime | None
    revoked: dt.datetime | None

    @property
    def status(self) -> Literal["active", "expired", "revoked"]:
        if self.revoked:
            return "revoked"
        return "expired" if self.expires and self.expires <= dt.datetime.now(dt.UTC) else "active"


def digest_of(secret: str) -> str:
    """Return the token's SHA-256. A slow hash would add nothing to 256 random bits."""
    return hashlib.sha256(secret.encode()).hexdigest()


class TokenStore:
    """Creates, lists and revokes tokens."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def create(self, caller: Caller, lasts: dt.timedelta | None = None) -> str:
        """Create a token and return its secret, which cannot be read again."""
        if self._select(_active(), col(TokenRow.name) == caller.name):
            raise InputError(
                f'There is a token named "{caller.name}" already. Revoke it, or use another name.'
            )
        return self._add(caller, lasts, is_sign_in=False)

    def sign_in(self, caller: Caller, lasts: dt.timedelta) -> str:
        """Create a token for one sign-in, and delete expired ones. A person may have several."""
        secret = self._add(caller, lasts, is_sign_in=True)
        with self._store.writing() as connection:
            connection.execute(
                delete(TokenRow).where(
                    col(TokenRow.is_sign_in), col(TokenRow.expires) < stored_now()
                )
            )
        return secret

    def revoke(self, name: str) -> int:
        """Revoke the active tokens with that name, and return how many there were."""
        return self._revoke(col(TokenRow.name) == name)

    def sign_out(self, secret: str) -> None:
        """Revoke a sign-in's token, but not one from the command, which others may be using."""
        self._revoke(col(TokenRow.digest) == digest_of(secret), col(TokenRow.is_sign_in).is_(True))

    def all(self) -> list[Token]:
        return list(self._select().values())

    def active(self) -> dict[str, Token]:
        """Return the active tokens by digest."""
        return self._select(_active())

    def find(self, digest: str) -> Token | None:
        return self._select(col(TokenRow.digest) == digest).get(digest)

    def any_created(self) -> bool:
        with self._store.engine.connect() as connection:
            return connection.scalar(select(col(TokenRow.digest)).limit(1)) is not None

    def _add(self, caller: Caller, lasts: dt.timedelta | None, is_sign_in: bool) -> str:
        secret, now = TOKEN_PREFIX + secrets.token_hex(_RANDOM_BYTES), stored_now()
        row = insert(TokenRow).values(
            digest=digest_of(secret),
            name=caller.name,
            roles=json.dumps(caller.roles),
            is_sign_in=is_sign_in,
            created=now,
            expires=None if lasts is None else now + lasts,
        )
        with self._store.writing() as connection:
            connection.execute(row)
        return secret

    def _revoke(self, *conditions: ColumnElement[bool]) -> int:
        change = update(TokenRow).where(_active(), *conditions).values(revoked=stored_now())
        with self._store.writing() as connection:
            return connection.execute(change).rowcount

    def _select(self, *conditions: ColumnElement[bool]) -> dict[str, Token]:
        query = select(TokenRow).where(*conditions).order_by(col(TokenRow.created))
        with self._store.engine.connect() as connection:
            return {row.digest: _token(row) for row in connection.execute(query)}


def _active() -> ColumnElement[bool]:
    expires = col(TokenRow.expires)
    return col(TokenRow.revoked).is_(None) & or_(expires.is_(None), expires > stored_now())


def _token(row: Row[Any]) -> Token:
    return Token(
        Caller(name=row.name, roles=json.loads(row.roles)),
        row.is_sign_in,
        in_utc(row.created),
        row.expires and in_utc(row.expires),
        row.revoked and in_utc(row.revoked),
    )
