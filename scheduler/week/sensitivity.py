"""Tries a little more or less of each resource. The largest gain names the bottleneck."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from domain.case import Case
from domain.resources import Hours, Surgeon
from domain.sessions import WeeklySession
from domain.site import Site
from domain.values import DAY_MIN, Model
from domain.week import Lever, Sensitivity, Variation, WeekPlan
from domain.wording import counted
from scheduler.week.horizon import WaitingList
from scheduler.week.insertion import drop_short_days
from scheduler.week.prices import Weights, weighted
from scheduler.week.problem import WeekProblem
from scheduler.week.schedule import Placement, Solution, WeekSchedule

_NOTABLE_SAVING = 0.02
_BEDS: dict[Lever, str] = {"icu": "ICU bed", "ward": "ward bed", "recovery": "recovery bed"}
_NAMES: dict[Lever, str] = {
    "overtime": "the overtime limit",
    "icu_share": "the electives' share of the ICU",
    "rooms": "rooms",
    "surgeons": "surgeons",
    "sessions": "session time",
    **{lever: f"{bed}s" for lever, bed in _BEDS.items()},
}
M = TypeVar("M", bound=Model)


class Change(NamedTuple):
    lever: Lever
    words: str
    waiting: WaitingList
    is_one_step_up: bool = False


def changes(waiting: WaitingList, plan: WeekPlan, levers: Sequence[Lever]) -> Iterator[Change]:
    """Yields the changed waiting lists to try, except for levers that the site does not limit."""
    site = waiting.site
    for lever in dict.fromkeys(levers):
        if lever == "overtime":
            for more in (-30, 30, 60):
                words = f"{abs(more)} min {'more' if more > 0 else 'less'} overtime allowed"
                yield Change(lever, words, replace(waiting, site=_longer(site, more)), more == 30)
        elif lever in _BEDS and (beds := getattr(site.beds, lever)) is not None:
            for more in (-1, 1, 2)[not beds :]:
                words = counted(abs(more), f"{'more' if more > 0 else 'fewer'} {_BEDS[lever]}")
                changed = _with(site, beds=_with(site.beds, **{lever: beds + more}))
                yield Change(lever, words, replace(waiting, site=changed), more == 1)
        elif lever == "icu_share" and site.beds.icu:
            now = site.beds.elective_icu
            for beds in (one for one in (now - 1, now + 1) if 0 <= one <= site.beds.icu):
                changed = _with(
                    site, beds=_with(site.beds, elective_icu_share=beds / site.beds.icu)
                )
                words = f"{beds} of {counted(site.beds.icu, 'ICU bed')} open to electives"
                yield Change(lever, words, replace(waiting, site=changed), beds > now)
        elif lever == "rooms":
            yield from _rooms(waiting, plan)
        elif lever == "surgeons":
            yield from _surgeons(waiting, plan)
        elif lever == "sessions" and site.sessions:
            for more in (30, 60):
                changed = _with(site, sessions=tuple(_lengthened(site.sessions, more)))
                words = f"up to {more} min more in each session"
                yield Change(lever, words, replace(waiting, site=changed), more == 30)


def carried_over(solution: Solution, problem: WeekProblem) -> Solution:
    """Returns as much of another problem's solution as is valid in this one."""
    week = WeekSchedule(problem)
    for old, slot in sorted(solution.placements, key=lambda one: one.slot.start):
        for choice in problem.choices[old.case]:
            is_same = (choice.day, choice.option.staffing.people) == (
                old.day,
                old.option.staffing.people,
            )
            schedule = week.days[choice.day]
            if is_same and slot.room in choice.rooms and old.case not in week.placed:
                is_open = schedule.openings(choice.option, slot.room) >> slot.start & 1
                same = is_open and schedule.slot_at(
                    choice.option, slot.room, slot.start, slot.device_starts
                )
                if same:
                    week.put(Placement(choice, same))
    drop_short_days(week)
    return week.solution()


def summarise(
    plan: WeekPlan, tried: Sequence[tuple[Change, Variation]], weights: Weights
) -> Sensitivity:
    """Returns the variations, with the bottleneck that they show and a sentence about it."""
    bottleneck, verdict = _bottleneck(plan, tried, weights)
    if not all(variation.proven for _, variation in tried):
        verdict += " That is the best found in the time: a longer search may show more."
    return Sensitivity(
        placed=len(plan.cases),
        objectives=plan.objectives,
        variations=tuple(variation for _, variation in tried),
        bottleneck=bottleneck,
        verdict=verdict,
    )


def _bottleneck(
    plan: WeekPlan, tried: Sequence[tuple[Change, Variation]], weights: Weights
) -> tuple[Lever | None, str]:
    total = weighted(plan.objectives, weights)

    def gain(variation: Variation) -> tuple[float, float]:
        placed = plan.objectives["unplaced"] - variation.objectives["unplaced"]
        return placed, total - weighted(variation.objectives, weights)

    # Levers are compared by one step each. Larger steps speak only where no single one helps.
    one_step = max((one for change, one in tried if change.is_one_step_up), key=gain, default=None)
    for best in (one_step, max((one for _, one in tried), key=gain, default=None)):
        if best is not None and gain(best)[0] > 0:
            more = best.placed - len(plan.cases)
            what = counted(more, "more case") if more > 0 else "cases of higher priority"
            return (
                best.lever,
                f"The bottleneck is {_NAMES[best.lever]}: {best.change} places {what}.",
            )
    if one_step is None or not total or (share := gain(one_step)[1] / total) < _NOTABLE_SAVING:
        return None, "None of these changes places more cases, or saves much."
    return one_step.lever, (
        f"No change places more cases. The bottleneck is {_NAMES[one_step.lever]}: "
        f"{one_step.change} lowers waiting and cost together by {share:.0%}."
    )


def _with(model: M, **changed: Any) -> M:
    return model.model_copy(update=changed)


def _longer(site: Site, more: int) -> Site:
    def moved(hours: M) -> M:
        limit, weekdays = getattr(hours, "max_overtime_min", None), getattr(hours, "weekdays", {})
        changed: dict[str, int | dict[str, Hours]] = {}
        if limit is not None:
            changed["max_overtime_min"] = max(0, limit + more)
        if weekdays:
            changed["weekdays"] = {day: moved(own) for day, own in weekdays.items()}
        return _with(hours, **changed)

    return _with(site, day=moved(site.day), rooms=tuple(map(moved, site.rooms)))


def _lengthened(timetable: Sequence[WeeklySession], more: int) -> Iterator[WeeklySession]:
    """Yields each session with a later end, short of its room's next session and of midnight."""
    for one in timetable:
        following = (
            other.start
            for other in timetable
            if other.room == one.room and other.start >= one.end_min
            if {*other.days} & {*one.days} and {*other.weeks} & {*one.weeks}
        )
        end = min(one.end_min + more, DAY_MIN, *following)
        yield _with(one, end=end) if end > one.end_min else one


def _rooms(waiting: WaitingList, plan: WeekPlan) -> Iterator[Change]:
    site, demand = waiting.site, Counter[str]()
    left = {case.id for case in plan.unplaced}
    demand.update(
        room for c in waiting.cases if c.id in left for room in c.rooms or filter(None, [c.room])
    )
    used = Counter(case.room for case in plan.cases)
    rooms = [room for room in site.rooms if not room.emergencies_only]
    rooms.sort(key=lambda room: (demand[room.id], used[room.id]))
    if len(rooms) > 1:
        fewer = _with(
            site,
            rooms=tuple(room for room in site.rooms if room is not rooms[0]),
            sessions=tuple(one for one in site.sessions if one.room != rooms[0].id),
        )
        yield Change("rooms", f"doing without {rooms[0].id}", replace(waiting, site=fewer))
    for busiest in rooms[-1:]:
        twin = _with(busiest, id=f"{busiest.id} (another)")
        cases = [
            _with(case, rooms=(*allowed, twin.id)) if busiest.id in allowed else case
            for case in waiting.cases
            for allowed in [case.rooms or tuple(filter(None, [case.room]))]
        ]
        sessions = (_with(one, room=twin.id) for one in site.sessions if one.room == busiest.id)
        larger = _with(site, rooms=(*site.rooms, twin), sessions=(*site.sessions, *sessions))
        more = replace(waiting, site=larger, cases=cases)
        yield Change("rooms", f"another room like {busiest.id}", more, True)


def _surgeons(waiting: WaitingList, plan: WeekPlan) -> Iterator[Change]:
    site, left, led = waiting.site, {case.id for case in plan.unplaced}, plan.workload.minutes
    demand = Counter(name for c in waiting.cases if c.id in left for name in c.allowed_surgeons)
    names = sorted(led, key=lambda name: (demand[name], led[name]))
    if len(names) > 1:
        known = {one.id: one for one in site.surgeons}
        away = Surgeon(id=names[0], days=())
        fewer = _with(site, surgeons=tuple((known | {away.id: away}).values()))
        yield Change("surgeons", f"doing without {away.id}", replace(waiting, site=fewer))
    for busiest in names[-1:]:
        twin = f"{busiest} (another)"
        twins = (
            _with(one, id=twin, week_min_operating_min=0)
            for one in site.surgeons
            if one.id == busiest
        )
        cases = [_open_to(case, twin, busiest) for case in waiting.cases]
        more = replace(waiting, site=_with(site, surgeons=(*site.surgeons, *twins)), cases=cases)
        yield Change("surgeons", f"another surgeon like {busiest}", more, True)


def _open_to(case: Case, twin: str, surgeon: str) -> Case:
    if surgeon not in case.allowed_surgeons:
        return case
    lengths = case.surgery_min | {twin: case.surgery_length(surgeon)}
    return _with(case, surgeons=(*case.allowed_surgeons, twin), surgery_min=lengths)
