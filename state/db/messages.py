"""Stores the latest messages of each feed, and reads them back."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import case, delete, func, insert, select
from sqlmodel import col

from domain.messages import KEPT_MESSAGES, PROBLEMS, FeedMessage, FeedSummary, Outcome
from state.db.feed_tables import MessageRow
from state.db.rows import as_stored, in_utc
from state.db.store import Store

_NUMBER, _AT = col(MessageRow.number), col(MessageRow.at)
_OUTCOME = col(MessageRow.outcome)


class Bucket(NamedTuple):
    """The messages that share one limit, so that a flood of one kind pushes out no other."""

    site: str
    feed: str
    kind: Literal["routine", "problem", "unauthorized"]


class MessageStore:
    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, messages: Mapping[Bucket, Sequence[FeedMessage]]) -> None:
        """Store the messages, and remove the oldest of each bucket that is then over its limit."""
        with self._store.writing() as connection:
            for bucket in sorted(messages):  # In one order, so that workers cannot deadlock.
                rows = [_columns(bucket, message) for message in messages[bucket]]
                connection.execute(insert(MessageRow), rows)
                newest = select(_NUMBER).filter_by(**bucket._asdict()).order_by(_NUMBER.desc())
                if last := connection.scalar(newest.offset(KEPT_MESSAGES).limit(1)):
                    surplus = delete(MessageRow).filter_by(**bucket._asdict())
                    connection.execute(surplus.where(last >= _NUMBER))

    def latest(
        self,
        site_id: str,
        limit: int = KEPT_MESSAGES,
        feed: str | None = None,
        case_id: str | None = None,
        outcomes: Collection[Outcome] = (),
    ) -> list[FeedMessage]:
        """Return the site's messages that meet every filter given, newest first."""
        query = select(col(MessageRow.body)).filter_by(site=site_id)
        for column, wanted in (("feed", feed), ("case_id", case_id)):
            if wanted is not None:
                query = query.filter_by(**{column: _printable(wanted)})
        if outcomes:
            query = query.where(_OUTCOME.in_(outcomes))
        with self._store.engine.connect() as connection:
            bodies = connection.scalars(query.order_by(_AT.desc(), _NUMBER.desc()).limit(limit))
            return [FeedMessage.model_validate_json(body) for body in bodies]

    def summaries(self, site_id: str) -> list[FeedSummary]:
        """Return the totals of each of the site's feeds, with the inbound ones first."""
        problem_at = case((_OUTCOME.in_(PROBLEMS), _AT))
        keys = col(MessageRow.direction), col(MessageRow.feed)
        totals = func.max(_AT), func.max(problem_at), func.count(), func.count(problem_at)
        query = select(*keys, *totals).filter_by(site=site_id).group_by(*keys).order_by(*keys)
        with self._store.engine.connect() as connection:
            rows: Sequence[Any] = connection.execute(query).all()
        return [
            FeedSummary(
                feed=feed,
                direction=direction,
                last_at=in_utc(last),
                last_problem_at=last_problem and in_utc(last_problem),
                messages=messages,
                problems=problems,
            )
            for direction, feed, last, last_problem, messages, problems in rows
        ]


def _columns(bucket: Bucket, message: FeedMessage) -> dict[str, object]:
    texts = {key: _printable(text) for key, text in message if isinstance(text, str)}
    return bucket._asdict() | {
        "direction": message.direction,
        "at": as_stored(message.at),
        "case_id": texts.get("case"),
        "outcome": message.outcome,
        "body": message.model_copy(update=texts).model_dump_json(exclude_none=True),
    }


def _printable(text: str, longest: int = 600) -> str:
    """Return the text cut short, and without what a database or a screen would refuse."""
    text = text if len(text) <= longest else f"{text[:longest]}…"
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
