"""Finding up to three distinct ways to fit an emergency in, for a person to choose between."""

from domain.advice import EmergencyOption
from domain.day import CaseState, Day, Pin
from domain.errors import InputError
from domain.plan import Plan
from domain.values import minutes, minutes_between
from scheduler.advice.trials import effect, supposing, trial_plan
from scheduler.model.obstacles import earliest_slots
from scheduler.model.schedule import Schedule, by_start
from scheduler.model.triage import build_problem
from scheduler.solve.repair import repair

_MOST_OPTIONS = 3
_ROOMS_TO_PUSH_IN = 3
_DIFFERENT_MIN = 20
_LEAST_EXTRA_WAIT_MIN = 30


def emergency_options(day: Day, plan: Plan, case_id: str) -> list[EmergencyOption]:
    """Return the planned, the soonest and the least disruptive place, where those differ.

    Each is compared with a day without the emergency, so that it shows whom the emergency
    displaces.
    """
    state = next((state for state in day.cases if state.id == case_id), None)
    if state is None or state.target is None or state.in_room is not None:
        raise InputError(f"{case_id} is not a waiting emergency.")
    others = tuple(other for other in day.cases if other is not state)
    without = trial_plan(day.model_copy(update={"cases": others}), plan)
    planned = plan.case(case_id)
    pins = [state.pin or Pin(room=planned.room)] if planned else []
    tried = [
        option
        for number, pin in enumerate([*pins, *_pins_to_try(day, plan, without, case_id)])
        if (option := _option(day, plan, without, state, pin, is_planned=number < len(pins)))
    ]
    if any(option.meets_target for option in tried):
        tried = [option for option in tried if option.meets_target or option.is_planned]
    elif tried:
        # Sparing the lists is no reason to leave an overdue emergency for much longer.
        allowed = max(day.site.urgency.get(state.case.urgency, 0), _LEAST_EXTRA_WAIT_MIN)
        longest = min(option.wait_min for option in tried) + allowed
        tried = [option for option in tried if option.wait_min <= longest or option.is_planned]
    picks = [
        *(("As planned", option) for option in tried if option.is_planned),
        *(("Soonest", option) for option in sorted(tried, key=_wait)[:1]),
        *(("Least disruption", option) for option in sorted(tried, key=_disruption)[:1]),
        *(
            ("Another way", option)
            for option in sorted(tried, key=lambda one: (not one.meets_target, one.cost_change))
        ),
    ]
    chosen: list[EmergencyOption] = []
    for title, option in picks:
        if all(_really_differ(option, other) for other in chosen):
            chosen.append(option.model_copy(update={"title": title}))
    return chosen[:_MOST_OPTIONS]


def _pins_to_try(day: Day, plan: Plan, without: Plan, case_id: str) -> list[Pin]:
    """Return pins for the next turn in the rooms that come free first, and for the first gaps."""
    problem = build_problem(supposing(day, {case_id: {"pin": None}}), plan)
    job = next(job for job in problem.jobs if job.id == case_id)
    options = problem.options[job.index]
    alone = sorted(earliest_slots(Schedule(problem), options), key=by_start)
    rooms = list(dict.fromkeys(slot.room for slot in alone))[:_ROOMS_TO_PUSH_IN]
    schedule = repair(problem, [without])
    if placed := schedule.slot_of[job.index]:
        schedule.lift(placed)
    gaps = sorted(earliest_slots(schedule, options), key=by_start)[:2]
    # A pinned start that has passed means next.
    passed = day.site.local(day.now.replace(second=0, microsecond=0) - minutes(1))
    return [
        *(Pin(room=room, start=passed) for room in rooms),
        *(Pin(room=gap.room, start=problem.clock.moment(gap.start)) for gap in gaps),
    ]


def _option(
    day: Day, plan: Plan, without: Plan, state: CaseState, pin: Pin, is_planned: bool
) -> EmergencyOption | None:
    after = trial_plan(supposing(day, {state.id: {"pin": pin}}), plan)
    placed = after.case(state.id)
    if placed is None or state.arrived is None or state.target is None or "pin" in placed.overrides:
        return None
    outcome = effect(without, after)
    displaced = (
        one
        for one in outcome.displaced
        if one.case != state.id and (one.later_min >= 0 or one.room_before != one.room_after)
    )
    return EmergencyOption(
        **dict(outcome) | {"displaced": tuple(displaced)},
        title="",
        room=placed.room,
        in_room=placed.in_room,
        wait_min=round(minutes_between(state.arrived, placed.in_room)),
        meets_target=placed.in_room <= state.target,
        is_planned=is_planned,
        pin=pin,
    )


def _wait(option: EmergencyOption) -> tuple[float, ...]:
    return option.wait_min, option.cost_change


def _disruption(option: EmergencyOption) -> tuple[float, ...]:
    displaced = option.displaced
    at_risk, later = sum(one.at_risk for one in displaced), sum(one.later_min for one in displaced)
    return not option.meets_target, at_risk, len(displaced), later


def _really_differ(one: EmergencyOption, other: EmergencyOption) -> bool:
    return one.room != other.room or abs(one.wait_min - other.wait_min) >= _DIFFERENT_MIN
