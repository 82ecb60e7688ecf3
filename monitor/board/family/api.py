"""Requests to the API's family routes."""

from pydantic import BaseModel

from domain.plan import Plan
from monitor.board.caching_client import CachingClient
from monitor.board.current_user import my_client
from monitor.board.formatting import counting_order
from monitor.board.stable_rendering import once_per_plan


class Patient(BaseModel, frozen=True):
    code: str
    status: str


class CaseCode(Patient, frozen=True):
    case: str


class WaitingRoom(BaseModel, frozen=True):
    patients: tuple[Patient, ...]
    stale: bool = False


class _Codes(BaseModel):
    codes: list[CaseCode]


def waiting_room(client: CachingClient, site_id: str, quiet_min: int | None) -> WaitingRoom:
    room = client.poll(f"/v1/sites/{site_id}/family", WaitingRoom, {"quiet_min": quiet_min})
    return room.model_copy(update={"stale": room.stale or client.is_stalled()})


@once_per_plan
def codes(plan: Plan) -> list[CaseCode]:
    """Return each case's code. Whoever can read the plan may read these, so screens share them."""
    answer = my_client().get(f"/v1/sites/{plan.site}/family-codes", _Codes)
    return sorted(answer.codes, key=lambda one: counting_order(one.case))
