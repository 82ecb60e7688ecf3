"""The database's tables. A change here needs a migration under `migrations/versions`."""

import datetime as dt

from sqlalchemy import BigInteger, DateTime, Index, LargeBinary, Text, UniqueConstraint
from sqlmodel import Field, SQLModel


class SiteRow(SQLModel, table=True):
    """A site's counters. Writers lock this row, so their numbers follow the order of commits."""

    __tablename__ = "sites"

    id: str = Field(primary_key=True, sa_type=Text)
    last_sequence: int = Field(sa_type=BigInteger)
    last_version: int = Field(sa_type=BigInteger)


class EventRow(SQLModel, table=True):
    __tablename__ = "events"
    __table_args__ = (UniqueConstraint("site", "source", "id", name="uq_events_identity"),)

    site: str = Field(primary_key=True, sa_type=Text)
    sequence: int = Field(primary_key=True, sa_type=BigInteger)
    source: str = Field(sa_type=Text)
    id: str = Field(sa_type=Text)
    type: str = Field(sa_type=Text)
    subject: str | None = Field(sa_type=Text)
    received: dt.datetime = Field(sa_type=DateTime)  # UTC, without an offset: SQLite keeps none
    body: str = Field(sa_type=Text)
    resolution: str | None = Field(sa_type=Text)


class PlanRow(SQLModel, table=True):
    __tablename__ = "plans"
    __table_args__ = (Index("ix_plans_date", "site", "date", "version"),)

    site: str = Field(primary_key=True, sa_type=Text)
    version: int = Field(primary_key=True, sa_type=BigInteger)
    date: dt.date
    through: int = Field(sa_type=BigInteger)
    body: bytes = Field(sa_type=LargeBinary)  # JSON, compressed with zlib


class SnapshotRow(SQLModel, table=True):
    __tablename__ = "snapshots"

    site: str = Field(primary_key=True, sa_type=Text)
    through: int = Field(sa_type=BigInteger)
    body: bytes = Field(sa_type=LargeBinary)
