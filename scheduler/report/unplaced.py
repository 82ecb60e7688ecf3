"""Why a case has no place, and the smallest change found that would give it one."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import NamedTuple

from scheduler.model.job import Job
from scheduler.model.obstacles import (
    Obstacle,
    earliest_slots,
    obstacles_at,
    rules_of,
)
from scheduler.model.option import Option, Slot
from scheduler.model.resources import Cause, Shortfall, public_name
from scheduler.model.schedule import Schedule, by_start
from scheduler.wording import listing, sentence

# Rules that only say when the day is. Nobody would call them the reason while another will do.
_BOUNDS_OF_THE_DAY = (
    "date",
    "opening",
    "room_hours",
    "patient",
    "room",
    "room_feature",
    "break",
    "session",
)
_KEPT_FIRST = {
    "room_service": 0,
    **dict.fromkeys(_BOUNDS_OF_THE_DAY, 1),
    "session.end": 2,
    "overtime": 3,
}
_MOST_OVERTIME_TO_SUGGEST = 240
# Each of these takes a case off today's lists, whatever else would stand in its way.
_FINAL = ("date", "deferred", "session.cancelled")
_MOST_RIVALS = 6
_MOST_NEEDS = 2
# A day with more at risk is simply overbooked, and explaining each would hold up the plan.
_MOST_EXPLAINED = 200


class Explanation(NamedTuple):
    """Why a case has no place, the rule and resource at fault, and what would give it one."""

    reason: str
    rule: str | None = None
    resource: str | None = None
    remedy: str | None = None


_NO_PLACE = Explanation("No place was found for it among the other cases.")


class _Trial(NamedTuple):
    slot: Slot
    obstacles: list[Obstacle]
    delays_others: bool


def packed(schedule: Schedule) -> Schedule:
    """A copy with every job as early as it can go, so that slack does not pass for a shortage."""
    copy = schedule.copy()
    list_ends = dict.fromkeys(copy.lists, 0)
    for slot in sorted(schedule.slots(), key=by_start):
        copy.lift(slot)
        earlier = copy.earliest(slot.option, slot.room, list_ends[slot.room]) or slot
        copy.put(earlier)
        list_ends[slot.room] = earlier.end
    return copy


def explain_all(schedule: Schedule) -> dict[Job, Explanation]:
    """Return why each of the schedule's unplaced jobs has no place."""
    left_out = schedule.unplaced()
    tight = packed(schedule) if left_out else schedule
    explained = (_free_time(schedule, job) or explain(tight, job) for job in left_out)
    reasons = chain(islice(explained, _MOST_EXPLAINED), repeat(_NO_PLACE))
    return dict(zip(left_out, reasons, strict=False))


def _free_time(schedule: Schedule, job: Job) -> Explanation | None:
    """Explain a job that has a gap, but that a quick repair or advisory mode has left out."""
    if slot := next(earliest_slots(schedule, schedule.problem.options[job.index]), None):
        start = schedule.problem.clock.text(slot.start)
        if schedule.problem.day.site.day.advisory and slot.room == job.told.room:
            remedy = f"needs a move to {start} agreed"
            reason = f"It cannot keep its turn in {slot.room}. It {remedy}."
            return Explanation(reason, "advisory", slot.room, remedy)
        return Explanation(f"It has no place yet, but there is time in {slot.room} at {start}.")
    return None


def explain(schedule: Schedule, job: Job) -> Explanation:
    """Return why the job has no place, found by setting each rule aside in turn."""
    if trial := _least_change(schedule, job, ()):
        how = "are moved" if trial.delays_others else "start earlier than planned"
        return Explanation(f"It fits only if other cases {how}.")
    rules = rules_of(job)
    trials = {rule: trial for rule in rules if (trial := _least_change(schedule, job, {rule}))}
    elsewhere = trials.pop("room_service", None) if job.case.room in schedule.lists else None
    overtime = trials.pop("overtime", None)
    if overtime and _size(overtime) > _MOST_OVERTIME_TO_SUGGEST and trials:
        overtime = None
    shortages = [trial for rule, trial in trials.items() if rule not in _BOUNDS_OF_THE_DAY]
    if overtime and len(shortages) > 1:
        # Any of several things would do, so none of them is the reason: the day is simply full.
        shortages = []
    elif overtime:
        shortages = [one for one in shortages if not _is_about_a_third_room(job, one, overtime)]
    bounds = [trials[rule] for rule in reversed(_BOUNDS_OF_THE_DAY) if rule in trials]
    trial = min(shortages, key=_size, default=None) or overtime or next(iter(bounds), None)
    if trial is None:
        in_order = sorted(rules, key=lambda rule: _KEPT_FIRST.get(rule, len(_KEPT_FIRST)))
        trial = _fewest_rules(schedule, job, in_order)
    if trial is None or not trial.obstacles:
        return _NO_PLACE
    if final := [one for one in trial.obstacles if one.cause.rule in _FINAL]:
        trial, overtime, elsewhere = trial._replace(obstacles=final[:1]), None, None
    causes = [obstacle.cause for obstacle in trial.obstacles]
    remedy = _remedy(schedule, overtime or trial)
    if elsewhere and elsewhere.obstacles and all(one.rule != "room_service" for one in causes):
        move = f"a move to {elsewhere.slot.room}, which a person must decide"
        remedy = f"{remedy}, or {move}" if remedy else f"needs {move}"
    clause = listing(list(dict.fromkeys(cause.reason for cause in causes)))
    if overtime and overtime is not trial and overtime.obstacles:
        clause += f", so {overtime.obstacles[0].cause.reason}"
    reason = sentence(clause)
    if rival := _preferred(schedule, job, causes):
        reason += f" {rival.id} has a higher priority."
    return Explanation(
        f"{reason} It {remedy}." if remedy else reason,
        public_name(causes[0].rule),
        causes[0].resource,
        remedy,
    )


def _is_about_a_third_room(job: Job, trial: _Trial, overtime: _Trial) -> bool:
    """Return whether the obstacle is a room's that is neither the job's nor the one to run late."""
    room = trial.slot.room
    return room not in (job.case.room, job.told.room, overtime.slot.room) and any(
        obstacle.cause.resource == room for obstacle in trial.obstacles
    )


def _preferred(schedule: Schedule, job: Job, causes: list[Cause]) -> Job | None:
    """Return an elective of higher priority without which the job would have a place."""

    def competes(slot: Slot) -> bool:
        other, staffing = slot.option.job, slot.option.staffing
        shared = [
            *(use.pool.cause for use in staffing.uses),
            *(one.cause for one in staffing.spending),
        ]
        is_higher = other.case.priority > job.case.priority and not other.case.is_emergency
        # One that is ahead on its list would have its place at any priority.
        is_behind = slot.room == job.told.room and other.list_place >= job.list_place
        return is_higher and (is_behind or any(cause in shared for cause in causes))

    if job.case.priority >= schedule.problem.highest_priority:
        return None
    for rival in list(islice(filter(competes, schedule.slots()), _MOST_RIVALS)):
        schedule.lift(rival)
        fits = _least_change(schedule, job, ()) is not None
        schedule.put(rival)
        if fits:
            return rival.option.job
    return None


def _fewest_rules(schedule: Schedule, job: Job, rules: list[str]) -> _Trial | None:
    """Return a trial that sets as few rules aside as it can, keeping the first if possible."""
    needed, trial = set(rules), next(_trials(schedule, job, rules), None)
    if trial is None:
        return None
    for rule in rules:
        is_broken = any(cause.rule == rule for cause, _ in trial.obstacles)
        if without := next(_trials(schedule, job, needed - {rule}), None) if is_broken else trial:
            needed, trial = needed - {rule}, without
    return _least_change(schedule, job, needed) or trial


def _trials(schedule: Schedule, job: Job, rules: Iterable[str]) -> Iterator[_Trial]:
    """Yield the job's place for each room and staffing, with those rules set aside."""
    aside = schedule.problem.overridden(job).union(rules)
    for option in schedule.problem.options_of(job, aside):
        for room in filter(option.starts, option.rooms):
            if trial := _trial(schedule, option, room, aside):
                yield trial


def _least_change(schedule: Schedule, job: Job, rules: Iterable[str]) -> _Trial | None:
    """Return the place, with those rules set aside, that breaks them least and comes first."""
    return min(
        _trials(schedule, job, rules),
        key=lambda trial: (_size(trial), trial.slot.room != job.told.room, trial.slot.start),
        default=None,
    )


def _trial(schedule: Schedule, option: Option, room: str, aside: frozenset[str]) -> _Trial | None:
    """Place the job in a gap, or else in its turn on its own list, which then runs later."""
    if slot := schedule.earliest(option, room):
        return _Trial(slot, _obstacles(schedule, slot), delays_others=False)
    if not option.has_turn or room != option.job.state.list_room:
        return None
    behind = [
        one for one in schedule.lists[room] if option.turn(room).last < one.option.turn(room).first
    ]
    if not behind or any(one.option.job.pinned_start is not None for one in behind):
        return None
    problem, late = schedule.problem, aside & {"overtime"}
    following = [
        other
        for one in behind
        for other in problem.options_of(one.option.job, late | problem.overridden(one.option.job))
        if other.staffing is one.option.staffing
    ]
    schedule.swap(behind, ())
    placed, trial = schedule.put_in_order([option, *following], room, 0), None
    if len(placed) > len(behind):
        found = []
        for slot in (placed[0], placed[-1]):
            schedule.lift(slot)
            found += _obstacles(schedule, slot)
            schedule.put(slot)
        trial = _Trial(placed[0], _largest(found), delays_others=True)
    schedule.swap(placed, behind)
    return trial


def _obstacles(schedule: Schedule, slot: Slot) -> list[Obstacle]:
    job = slot.option.job
    aside = job.waived | schedule.problem.overridden(job)
    found = obstacles_at(schedule, slot.option.staffing, slot.room, slot.start)
    return _largest(one for one in found if one.cause.rule not in aside)


def _largest(obstacles: Iterable[Obstacle]) -> list[Obstacle]:
    """Return one obstacle for each cause, with the most that it is short by."""
    amounts: dict[Cause, int] = {}
    for cause, amount in obstacles:
        amounts[cause] = max(amount, amounts.get(cause, 0))
    return [Obstacle(*item) for item in amounts.items()]


def _size(trial: _Trial) -> int:
    return sum(obstacle.amount for obstacle in trial.obstacles)


def _remedy(schedule: Schedule, trial: _Trial) -> str | None:
    start = schedule.problem.clock.text(trial.slot.start)
    needs = []
    for cause, amount in trial.obstacles:
        if cause.remedy is None:
            return None
        needs.append(
            cause.remedy(
                Shortfall(trial.slot.room, start, amount, trial.slot.option.staffing.surgeon)
            )
        )
    needs = list(dict.fromkeys(needs))
    # Each change shifts what the others must be, so a long recipe is neither sure nor of use.
    return f"needs {listing(needs)}" if 0 < len(needs) <= _MOST_NEEDS else None
