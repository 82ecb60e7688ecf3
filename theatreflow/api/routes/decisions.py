"""Routes for an emergency's options, what-ifs, and accepting or rejecting proposals."""

import uuid
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Request

from domain.advice import EmergencyOption, WhatIf
from domain.errors import InputError
from domain.events import Event, MalformedEventError, parse_event
from domain.plan import Plan, Proposal
from domain.receipt import Receipt
from domain.values import Id, Model, Text
from scheduler import emergency_options, what_if
from streams.live.log_mirror import LogMirror
from theatreflow.api.bodies import is_json, json_of, media_type_of, validated
from theatreflow.api.openapi import json_body
from theatreflow.api.problems import FieldFault, ProblemError, problem_responses
from theatreflow.api.site_context import SiteContext, TheSiteContext

SOURCE = "proposals"
MOST_WHAT_IF_EVENTS = 200
_Verdict = Literal["cases.moved", "proposal.rejected"]
_DONE = {"cases.moved": "accepted", "proposal.rejected": "rejected"}

router = APIRouter(prefix="/v1/sites/{site}", tags=["Decisions"])


class EmergencyOptions(Model):
    version: int
    """The version of the plan that the options were worked out from."""
    options: list[EmergencyOption]


class Decider(Model):
    actor: Id | None = None
    """The member of staff who decided. A token's name takes its place. Required with none."""
    reason: Text | None = None
    reason_code: Id | None = None


_FAILURES = {
    404: "No such site.",
    422: "The request is not valid.",
    503: "Too many questions are waiting, or the database is not available. Ask again.",
    504: "The plan has not caught up with the log.",
}
_BODY_FAILURES = {400: "The body is not JSON.", 415: "The content type is not JSON.", **_FAILURES}
_WHAT_IF_EVENT = {"type": "object", "description": "An event. `id` and `time` may be left out."}
_DECISION_ROUTE: dict[str, Any] = {
    "status_code": 202,
    "response_description": "The decision is durable.",
    "responses": problem_responses(
        {409: "The proposal is no longer in the plan, or was decided the other way."}
        | _BODY_FAILURES
    ),
    "openapi_extra": json_body(Decider.model_json_schema(), {"actor": "Charge nurse"}),
}


ProposalId = Annotated[str, Path(description="The `id` of one of the plan's `proposals`.")]


@router.get(
    "/emergencies/{case:path}/options",
    responses=problem_responses(_FAILURES | {404: "No such site, or no such waiting emergency."}),
)
async def read_emergency_options(
    context: TheSiteContext,
    case: Annotated[str, Path(description="The case's id, percent-encoded.")],
) -> EmergencyOptions:
    """Return up to three ways to fit an emergency in.

    To apply one, post `case.pinned` with its `pin`.
    """
    plan = await context.plan()

    def prepare(mirror: LogMirror) -> Callable[[], list[EmergencyOption]]:
        nonlocal plan
        plan = context.latest(plan)
        return partial(emergency_options, mirror.day(plan), plan, case)

    try:
        options = await context.work_out(prepare)
    except InputError:
        raise ProblemError(404, "No emergency with that id is waiting for a room.") from None
    return EmergencyOptions(version=plan.version, options=options)


@router.post(
    "/what-if",
    responses=problem_responses(_BODY_FAILURES),
    openapi_extra=json_body(
        {
            "oneOf": [
                _WHAT_IF_EVENT,
                {"type": "array", "items": _WHAT_IF_EVENT, "maxItems": MOST_WHAT_IF_EVENTS},
            ]
        },
        {"type": "case.delayed", "subject": "C12", "data": {"minutes": 45}},
    ),
)
async def ask_what_if(request: Request, context: TheSiteContext) -> WhatIf:
    """Return the plan that would follow from some events, and what differs. Nothing is stored."""
    document = await _json(request)
    caught_up = await context.plan()

    def prepare(mirror: LogMirror) -> Callable[[], WhatIf]:
        plan = context.latest(caught_up)
        return partial(
            what_if, *mirror.days(plan, _what_if_events(document, context.now(plan))), plan
        )

    return await context.work_out(prepare)


@router.post("/proposals/{proposal}/accept", **_DECISION_ROUTE)
async def accept_proposal(
    request: Request, context: TheSiteContext, proposal: ProposalId
) -> Receipt:
    """Log `cases.moved`, if the settled plan still proposes it. It is safe to send again.

    It first waits up to 30 s for a settled plan that reflects the whole log. The event has the
    source `proposals`, and a token's name replaces the `actor`.
    """
    return await _decide(context, proposal, "cases.moved", await _decider(request))


@router.post("/proposals/{proposal}/reject", **_DECISION_ROUTE)
async def reject_proposal(
    request: Request, context: TheSiteContext, proposal: ProposalId
) -> Receipt:
    """Log `proposal.rejected`, if the settled plan still proposes it. It is safe to send again.

    It first waits up to 30 s for a settled plan that reflects the whole log. The event has the
    source `proposals`, and a token's name replaces the `actor`.
    """
    return await _decide(context, proposal, "proposal.rejected", await _decider(request))


async def _decide(
    context: SiteContext, proposal_id: str, verdict: _Verdict, decider: Decider
) -> Receipt:
    if not (decider.actor or context.sender.name):
        nobody = FieldFault(field="actor", message="is required")
        raise ProblemError.invalid("Nothing was decided.", [nobody])
    while True:
        plan = await context.plan(settled=True)
        event_id, previous = await context.ask(partial(_last_decision, plan, proposal_id))
        proposal = next((one for one in plan.proposals if one.id == proposal_id), None)
        if proposal is None:
            break
        envelope = {"id": event_id, "source": SOURCE, "type": verdict, "time": context.now(plan)}
        data = {
            "proposal": proposal_id,
            "reason": decider.reason,
            "reason_code": decider.reason_code,
            **_decision_data(proposal, verdict),
        }
        event = parse_event({**envelope, "actor": decider.actor, "data": data})
        # Both verdicts take the same id, so of two people who decide at once only one is logged.
        stored = await context.served.intake.accept([event], context.sender)
        if stored.accepted:
            return Receipt(accepted=1, duplicates=0, sequence=stored.sequence)
    if previous is None:
        raise ProblemError(409, "That proposal is no longer in the plan: events have overtaken it.")
    if previous.type != verdict:
        by = f" by {previous.actor}" if previous.actor else ""
        done = _DONE.get(previous.type, "decided")
        raise ProblemError(409, f"That proposal has already been {done}{by}.")
    return Receipt(accepted=0, duplicates=1, sequence=plan.through)


def _last_decision(plan: Plan, proposal_id: str, mirror: LogMirror) -> tuple[str, Event | None]:
    """Return the event id for a proposal's next decision, and its last one if that stands.

    A proposal can return under its old id, once a decision is undone or a rejection has lapsed.
    """
    previous = None
    numbers = count(1)
    while found := mirror.find(plan, (SOURCE, event_id := f"{proposal_id}-{next(numbers)}")):
        event, counts = found
        previous = event if counts else None
    return event_id, previous


def _decision_data(proposal: Proposal, verdict: _Verdict) -> dict[str, object]:
    """Return the data of the event that records the decision."""
    if verdict == "cases.moved":
        return proposal.model_dump(mode="json", include={"moves", "deferred"})
    return {"cases": sorted({change.case for change in proposal.changes})}


async def _json(request: Request) -> object:
    if not is_json(media_type_of(request)):
        raise ProblemError(415, 'Send the header "Content-Type: application/json".')
    return json_of(await request.body())


async def _decider(request: Request) -> Decider:
    return validated(Decider, await _json(request), "Nothing was decided.")


def _what_if_events(document: object, now: str) -> list[Event]:
    """Parse a what-if's events, giving an id and a time to those that have none."""
    items = document if isinstance(document, list) else [document]
    if len(items) > MOST_WHAT_IF_EVENTS:
        raise ProblemError(422, f"A what-if takes at most {MOST_WHAT_IF_EVENTS} events.")
    events: list[Event] = []
    found: list[FieldFault] = []
    for index, raw in enumerate(items):
        defaults = {"id": uuid.uuid4().hex, "time": now}
        try:
            events.append(parse_event(defaults | raw if isinstance(raw, dict) else raw))
        except MalformedEventError as error:
            found += (
                FieldFault(item=index, field=f.field, message=f.message) for f in error.faults
            )
    if found:
        raise ProblemError.invalid("An event is malformed.", found)
    return events
