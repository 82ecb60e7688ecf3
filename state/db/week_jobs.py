"""Stores week jobs and their results, so that any worker can answer for them."""

import datetime as dt
import zlib
from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, Row, delete, func, insert, select, update
from sqlalchemy.exc import IntegrityError
from sqlmodel import col

from domain.site import Site
from domain.waiting import JobStatus, WeekJob
from domain.week import Progress, WeekRequest
from state.db.rows import in_utc, stored_now
from state.db.store import Store
from state.db.tables import WeekPartRow, WeekRow

JOBS_KEPT = 20
LONGEST_SILENCE = dt.timedelta(seconds=30)
STUDY, SOURCES = "study", "sources"
"""With the keys of its plans, these name the parts of a job."""
ABANDONED = "The worker that had this job stopped. Plan the week again."
_UNFINISHED = col(WeekRow.status).in_(("queued", "running"))


def compress(text: str) -> bytes:
    return zlib.compress(text.encode())


class WeekJobStore:
    """Reads and writes one site's jobs. One that has ended never changes its status again."""

    def __init__(self, store: Store, site: Site) -> None:
        self._store, self._site = store, site
        self._of_site = col(WeekRow.site) == site.id

    def add(self, request: WeekRequest, cases: int, sources: str) -> int:
        latest = select(func.max(col(WeekRow.id))).where(self._of_site)
        row = {"request": request.model_dump_json(), "cases": cases, "status": "queued"}
        row |= {"site": self._site.id, "created": _now(), "alive": _now(), "stopping": False}
        while True:
            try:
                with self._store.writing() as connection:
                    number = (connection.scalar(latest) or 0) + 1
                    connection.execute(insert(WeekRow), {**row, "id": number})
                    part = self._parts(number, {SOURCES: compress(sources)})
                    connection.execute(insert(WeekPartRow), part)
                break
            except IntegrityError:
                continue  # Another worker took the number.
        self._drop_before(number - JOBS_KEPT + 1)
        return number

    def jobs(self, number: int | None = None) -> list[WeekJob]:
        """Return that job, or all jobs, newest first. One whose worker is silent is failed."""
        query = select(WeekRow).where(self._of_site if number is None else self._job(number))
        with self._store.engine.connect() as connection:
            rows = connection.execute(query.order_by(col(WeekRow.id).desc())).all()
        silent = [
            r for r in rows if r.status in ("queued", "running") and r.alive < _silence_cutoff()
        ]
        for row in silent:
            is_silent = _UNFINISHED & (col(WeekRow.alive) < _silence_cutoff())
            self._set(row.id, is_silent, status="failed", error=ABANDONED)
        return self.jobs(number) if silent else [self._as_job(row) for row in rows]

    def part(self, number: int, key: str) -> bytes | None:
        """Return one of a job's stored parts, as JSON."""
        query = select(col(WeekPartRow.body)).filter_by(site=self._site.id, week=number, key=key)
        with self._store.engine.connect() as connection:
            body = connection.scalar(query)
        return zlib.decompress(body) if body else None

    def report(self, number: int, status: JobStatus, progress: Progress | None) -> bool:
        """Record that the job is alive, and return whether it should go on."""
        text = progress.model_dump_json() if progress else None
        self._set(number, _UNFINISHED, status=status, progress=text, alive=_now())
        going_on = select(col(WeekRow.id)).where(self._job(number), _UNFINISHED)
        with self._store.engine.connect() as connection:
            return connection.scalar(going_on.where(~col(WeekRow.stopping))) is not None

    def stop(self, number: int) -> None:
        """Ask the job to stop. One that has not begun fails, since it has no result to keep."""
        self._set(number, _UNFINISHED, stopping=True)
        error = "It was stopped before it began."
        self._set(number, col(WeekRow.status) == "queued", status="failed", error=error)

    def finish(self, number: int, parts: Mapping[str, bytes]) -> None:
        """Mark the job as done, and store its compressed parts."""
        done = update(WeekRow).where(self._job(number), _UNFINISHED).values(status="done")
        with self._store.writing() as connection:
            if connection.execute(done).rowcount:
                connection.execute(insert(WeekPartRow), self._parts(number, parts))

    def fail(self, number: int, error: str) -> None:
        self._set(number, _UNFINISHED, status="failed", error=error)

    def mark_published(self, number: int, key: str) -> None:
        self._set(number, col(WeekRow.status) == "done", published=key)

    def _set(self, number: int, condition: ColumnElement[bool], **values: object) -> None:
        change = update(WeekRow).where(self._job(number), condition).values(values)
        with self._store.writing() as connection:
            connection.execute(change)

    def _drop_before(self, number: int) -> None:
        old = (
            self._of_site,
            col(WeekRow.id) < number,
            ~_UNFINISHED | (col(WeekRow.alive) < _silence_cutoff()),
        )
        parts = col(WeekPartRow.week).in_(select(col(WeekRow.id)).where(*old))
        with self._store.writing() as connection:
            connection.execute(delete(WeekPartRow).filter_by(site=self._site.id).where(parts))
            connection.execute(delete(WeekRow).where(*old))

    def _job(self, number: int) -> ColumnElement[bool]:
        return self._of_site & (col(WeekRow.id) == number)

    def _parts(self, number: int, parts: Mapping[str, bytes]) -> list[dict[str, object]]:
        return [{"site": self._site.id, "week": number, "key": k, "body": parts[k]} for k in parts]

    def _as_job(self, row: Row[Any]) -> WeekJob:
        return WeekJob(
            id=row.id,
            status=row.status,
            request=WeekRequest.model_validate_json(row.request),
            cases=row.cases,
            created=self._site.local(in_utc(row.created)),
            progress=Progress.model_validate_json(row.progress) if row.progress else None,
            stopping=row.stopping,
            error=row.error,
            published=row.published,
        )


def _now() -> dt.datetime:
    return stored_now().replace(microsecond=0)


def _silence_cutoff() -> dt.datetime:
    return _now() - LONGEST_SILENCE
