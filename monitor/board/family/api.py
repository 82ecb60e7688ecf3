"""The family routes. Their answers change only with the plan, so each is read once per plan."""

from pydantic import BaseModel

from domain.plan import Plan
from monitor.board.client import shared_client
from monitor.board.steady import once_per_plan
from monitor.board.words import counting_order


class Patient(BaseModel, frozen=True):
    code: str
    status: str


class Coded(Patient, frozen=True):
    case: str


class _Board(BaseModel):
    patients: list[Patient]


class _Codes(BaseModel):
    codes: list[Coded]


@once_per_plan
def patients(plan: Plan) -> list[Patient]:
    return shared_client().get(f"/v1/sites/{plan.site}/family", _Board).patients


@once_per_plan
def codes(plan: Plan) -> list[Coded]:
    answer = shared_client().get(f"/v1/sites/{plan.site}/family-codes", _Codes)
    return sorted(answer.codes, key=lambda one: counting_order(one.case))
