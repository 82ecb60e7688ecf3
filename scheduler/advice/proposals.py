"""Advisory mode: what the planner would change, in parts that can each be accepted alone."""

import hashlib
from collections.abc import Callable

from domain.day import Day, Placing
from domain.plan import Change, Plan, Proposal
from domain.values import DAY_MIN
from domain.wording import counted
from scheduler.advice.trials import effect, supposing, trial_plan
from scheduler.model.schedule import Schedule
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.repair import repair
from scheduler.solve.room_groups import by_shared_rooms
from scheduler.wording import listing

_MOST_PROPOSALS = 4
_AS_PROPOSED = {
    "Moved from": "Move from",
    "Now": "Go",
    "Surgeon changed": "Change the surgeon",
    "At risk:": "Defer it.",
    "Back in the plan": "Bring it back",
}


def proposals_for(
    day: Day, held: Plan, improve: Callable[[Schedule], Schedule]
) -> tuple[Proposal, ...]:
    """Plan freely from the held plan, and price each independent part as it would be accepted."""
    settings = day.site.day.model_copy(update={"advisory": False, "notice_min": DAY_MIN})
    free_day = day.model_copy(update={"site": day.site.model_copy(update={"day": settings})})
    free = publish(improve(repair(build_problem(free_day, held), [held])), settled=True)
    declined = {state.id for state in day.cases if state.is_declined(day.now)}
    electives = {state.id for state in day.cases if not state.case.is_emergency}
    groups = by_shared_rooms((_rooms_of(one.case, held, free), one) for one in free.changes)
    parts = [
        (rooms, changes)
        for rooms, changes in groups
        if (names := {change.case for change in changes}) & electives and not names & declined
    ]
    before = trial_plan(day, held) if parts else held
    found = (_priced(day, held, before, free, *part) for part in parts[: 2 * _MOST_PROPOSALS])
    worthwhile = sorted(filter(None, found), key=lambda proposal: -proposal.saving)
    return tuple(worthwhile[:_MOST_PROPOSALS])


def still_open(earlier: Plan, plan: Plan, day: Day) -> tuple[Proposal, ...]:
    """Return the earlier plan's proposals that nothing has overtaken since."""
    old, new = (
        {case.id: case.room for case in one.cases if case.status == "scheduled"}
        for one in (earlier, plan)
    )
    changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
    changed |= {
        state.id
        for state in day.cases
        if (state.declined_at and state.declined_at >= earlier.as_of)
        or (state.reordered and state.reordered.at >= earlier.as_of)
        or ((was := earlier.case(state.id)) and was.agreed != state.agreed)
    }
    rooms = {room for name in changed for room in (old.get(name), new.get(name))}
    return tuple(
        proposal
        for proposal in earlier.proposals
        if not any(move.case in changed or move.room in rooms for move in proposal.moves)
        and changed.isdisjoint(proposal.deferred)
    )


def _rooms_of(case_id: str, *plans: Plan) -> set[str]:
    return {case.room for plan in plans if (case := plan.case(case_id))}


def _priced(
    day: Day, held: Plan, before: Plan, free: Plan, rooms: set[str], changes: list[Change]
) -> Proposal | None:
    """Return the changes as a proposal with its saving, or None if they would gain nothing."""
    moves = tuple(
        Placing(case=case.id, room=case.room, surgeon=case.surgeon, start=case.in_room)
        for case in free.cases
        if case.status == "scheduled" and case.room in rooms
    )
    deferred = tuple(change.case for change in changes if change.kind == "unplaced")
    agreed = {move.case: {"agreed": move} for move in moves}
    after = trial_plan(
        supposing(day, agreed | {name: {"deferred": True} for name in deferred}), held
    )
    outcome, costs = effect(before, after), day.site.costs
    fees = {"room": costs.room_change, "order": costs.order_change, "surgeon": costs.surgeon_change}
    saving = round(-outcome.cost_change - sum(fees.get(change.kind, 0) for change in changes), 2)
    was_at_risk = {case.id for case in before.unplaced}
    at_risk = {case.id for case in after.unplaced} - set(deferred)
    rescued = sorted(was_at_risk - at_risk)
    over_limit = [
        sum("overtime" in case.overrides for case in plan.cases) for plan in (before, after)
    ]
    if at_risk - was_at_risk or not (rescued or saving > 0 or over_limit[1] < over_limit[0]):
        return None
    gains = [f"finds a place for {listing(rescued)}"] if rescued else []
    gains += ["keeps the list within the overtime limit"] * (over_limit[1] < over_limit[0])
    if outcome.overtime_change_min < 0:
        gains.append(f"saves {counted(-outcome.overtime_change_min, 'minute')} of overtime")
    if (waiting := -sum(one.later_min for one in outcome.displaced)) > 0:
        gains.append(f"cuts patients' waiting by {counted(waiting, 'minute')}")
    return Proposal(
        id=_proposal_id(day, moves, deferred),
        changes=tuple(map(_as_proposed, changes)),
        gain=f"It {listing(gains or ['lowers the cost of the day'])}.",
        saving=saving,
        overtime_saved_min=-outcome.overtime_change_min,
        moves=moves,
        deferred=deferred,
    )


def _proposal_id(day: Day, moves: tuple[Placing, ...], deferred: tuple[str, ...]) -> str:
    """Return a proposal's id. Times are left out: they slip while the proposal stays the same."""
    lists = [
        (move.room, move.case, move.surgeon)
        for move in sorted(moves, key=lambda move: (move.room, move.start))
    ]
    return hashlib.blake2b(
        repr((day.date, lists, sorted(deferred))).encode(), digest_size=6
    ).hexdigest()


def _as_proposed(change: Change) -> Change:
    """Reword a change that was made as one that is suggested."""
    done = next((words for words in _AS_PROPOSED if change.reason.startswith(words)), None)
    reason = change.reason.replace(done, _AS_PROPOSED[done], 1) if done else change.reason
    return change.model_copy(update={"reason": reason})
