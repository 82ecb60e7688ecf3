"""Each output's cursor in the stored plans, and its queue of notifications."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Engine, delete, exists, func, insert, or_, select, update
from sqlalchemy.orm import aliased
from sqlmodel import col

from domain.output_settings import Output
from domain.outputs import Notification, Placement
from domain.plan import Plan, PlannedCase
from state.db.rows import as_stored, in_utc, last_plan, stored_now
from state.db.store import Store
from state.db.tables import NotificationRow, OutputRow, PlanRow

_PLANS_AT_ONCE = 20
_IS_WAITING = col(NotificationRow.state) == "waiting"
_RECORD_SYSTEMS = ("hl7", "fhir")


class Cursor(NamedTuple):
    plan_version: int
    """The last plan that the output's notifications reflect."""
    last_sequence: int
    receiver_state: str
    """What the receiver knows once its queue is empty, as JSON."""


class Queued(NamedTuple):
    sequence: int
    notification: Notification
    queued_at: dt.datetime
    is_put_off: bool
    """Whether it was refused so often that other cases now go ahead of it."""


class Backlog(NamedTuple):
    size: int
    oldest: dt.datetime | None


class OutputCursors:
    """Moves a site's outputs through its plans, in the commits that queue their notifications."""

    def __init__(self, store: Store, site_id: str) -> None:
        self._store, self._site_id = store, site_id

    def configure(self, outputs: Sequence[Output]) -> dict[str, int]:
        """Start new outputs at the current plan, and forget any others.

        Return how many unsent notifications each forgotten one had.
        """
        modes = {one.id: f"{one.kind} dry run" if one.dry_run else one.kind for one in outputs}
        query = select(col(OutputRow.output), col(OutputRow.mode)).filter_by(site=self._site_id)
        with self._store.engine.connect() as connection:
            stored = {row.output: row.mode for row in connection.execute(query)}
        if stored == modes:
            return {}
        start, dropped = max(self._store.last_version(self._site_id) - 1, 0), {}
        empty = {"plan_version": start, "last_sequence": 0, "receiver_state": "{}"}
        with self._store.writing() as connection:
            for name in (name for name in stored if stored[name] != modes.get(name)):
                queue = delete(NotificationRow).filter_by(site=self._site_id, output=name)
                dropped[name] = connection.execute(queue.where(_IS_WAITING)).rowcount
                connection.execute(queue)
                connection.execute(delete(OutputRow).filter_by(site=self._site_id, output=name))
            for name, mode in modes.items():
                row = {"site": self._site_id, "output": name, "mode": mode} | empty
                connection.execute(self._store.insert(OutputRow).on_conflict_do_nothing(), row)
        return dropped

    def load(self) -> dict[str, Cursor]:
        with self._store.engine.connect() as connection:
            return {
                row.output: Cursor(row.plan_version, row.last_sequence, row.receiver_state)
                for row in connection.execute(select(OutputRow).filter_by(site=self._site_id))
            }

    def next_plan(self, after: int, or_unsettled: bool) -> Plan | None:
        """Return the first settled plan after that version. Failing that, the last one if asked."""
        plans = select(col(PlanRow.version), col(PlanRow.heading)).filter_by(site=self._site_id)
        plans = plans.order_by(col(PlanRow.version)).limit(_PLANS_AT_ONCE)
        version, is_settled = after, False
        with self._store.engine.connect() as connection:
            while not is_settled and (
                rows := connection.execute(plans.where(col(PlanRow.version) > version)).all()
            ):
                for row in rows:
                    version, is_settled = row.version, json.loads(row.heading)["settled"]
                    if is_settled:
                        break
            if version == after or not (is_settled or or_unsettled):
                return None
            return last_plan(connection, self._site_id, col(PlanRow.version) == version)

    def advance(
        self, version: int, steps: Mapping[str, tuple[Cursor, Sequence[Notification], str]]
    ) -> None:
        """Move cursors to that plan, given each as it was, its notifications and its new state.

        One that another worker has moved meanwhile is left alone.
        """
        now = stored_now()
        with self._store.writing() as connection:
            for name, (was, notifications, state) in steps.items():
                own = {"site": self._site_id, "output": name}
                cursor = Cursor(version, was.last_sequence + len(notifications), state)
                move = update(OutputRow).filter_by(**own, plan_version=was.plan_version)
                if connection.execute(move.values(cursor._asdict())).rowcount and notifications:
                    rows = [
                        own
                        | {"sequence": sequence, "case_id": one.subject, "queued": now}
                        | {"state": "waiting", "body": one.model_dump_json(exclude_defaults=True)}
                        for sequence, one in enumerate(notifications, was.last_sequence + 1)
                    ]
                    connection.execute(insert(NotificationRow), rows)


class OutputQueue:
    """One output's notifications, in the order in which they were made."""

    def __init__(self, store: Store, site_id: str, output_id: str) -> None:
        self._store, self._own = store, {"site": site_id, "output": output_id}

    def next_due(self, now: dt.datetime) -> Queued | None:
        """Return the first that is not put off until later, nor behind one of its own case."""
        earlier, retry_at = aliased(NotificationRow), col(NotificationRow.retry_at)
        is_behind = exists().where(
            col(earlier.site) == NotificationRow.site,
            col(earlier.case_id) == NotificationRow.case_id,
            col(earlier.output) == NotificationRow.output,
            col(earlier.state) == "waiting",
            col(earlier.sequence) < NotificationRow.sequence,
        )
        query = (
            select(NotificationRow)
            .filter_by(**self._own)
            .where(_IS_WAITING, or_(retry_at.is_(None), retry_at <= as_stored(now)), ~is_behind)
            .order_by(col(NotificationRow.sequence))
        )
        with self._store.engine.connect() as connection:
            if (row := connection.execute(query.limit(1)).first()) is None:
                return None
        notification = Notification.model_validate_json(row.body)
        return Queued(row.sequence, notification, in_utc(row.queued), row.retry_at is not None)

    def backlog(self) -> Backlog:
        query = select(func.count(), func.min(col(NotificationRow.queued)))
        query = query.select_from(NotificationRow).filter_by(**self._own).where(_IS_WAITING)
        with self._store.engine.connect() as connection:
            count, oldest = connection.execute(query).one()
        return Backlog(count, oldest and in_utc(oldest))

    def finish(self, sequence: int, is_sent: bool) -> None:
        self._set(sequence, state="sent" if is_sent else "dropped")

    def put_off(self, sequence: int, until: dt.datetime) -> None:
        self._set(sequence, retry_at=as_stored(until))

    def _set(self, sequence: int, **values: object) -> None:
        row = update(NotificationRow).filter_by(**self._own, sequence=sequence)
        with self._store.writing() as connection:
            connection.execute(row.values(values))


def sent_placements(
    engine: Engine, site_id: str, case_id: str, since_sequence: int = 0
) -> list[Placement]:
    """Return the places of a case that record systems have been sent, oldest first."""
    cases = (one.case for one in sent_to_record_systems(engine, site_id, case_id, since_sequence))
    return [Placement.of(case) for case in cases if isinstance(case, PlannedCase)]


def sent_to_record_systems(
    engine: Engine, site_id: str, case_id: str, since_sequence: int
) -> list[Notification]:
    """Return what record systems have been sent about a case, oldest first.

    Only plans that reflect `since_sequence` count. Messages still waiting count too, since an echo
    can come back before the acknowledgement.
    """
    outputs = select(col(OutputRow.output)).filter_by(site=site_id)
    query = (
        select(col(NotificationRow.body))
        .filter_by(site=site_id, case_id=case_id)
        .where(
            col(NotificationRow.output).in_(outputs.where(col(OutputRow.mode).in_(_RECORD_SYSTEMS)))
        )
        .order_by(col(NotificationRow.queued), col(NotificationRow.sequence))
    )
    with engine.connect() as connection:
        sent = [Notification.model_validate_json(body) for body in connection.scalars(query)]
    return [one for one in sent if one.plan_through >= since_sequence]
