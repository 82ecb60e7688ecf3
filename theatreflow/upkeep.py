"""Wires what keeps a service tidy: its log, and the removal of old days."""

import logging

from streams.api.backend import Backend
from theatreflow.front import Job
from theatreflow.settings import Settings


def configure_logging(settings: Settings) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")


def upkeep_jobs(settings: Settings, backend: Backend) -> list[Job]:
    return []
