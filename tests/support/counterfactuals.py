"""Days changed as a plan's words say: with a remedy applied, or with a cause removed.

The words are read as staff read them, so that nothing here shares code with the planner.
"""

import re

from domain.day import Pin
from domain.resources import Shift
from domain.values import minutes
from tests.support import days

_EDITS = {"remedy": [], "cause": []}


def _reads(kind, pattern):
    def register(edit):
        _EDITS[kind].append((re.compile(pattern), edit))
        return edit

    return register


def _edited(kind, today, name, words):
    """The day with every phrase acted on, and the words that were not understood."""
    for pattern, edit in _EDITS[kind]:
        for found in pattern.finditer(words):
            today = edit(today, name, *found.groups())
        words = pattern.sub("", words)
    return today, re.sub(r"\band\b|,", "", words).strip()


def with_remedy(today, name, remedy):
    return _edited("remedy", today, name, remedy)


def without_cause(today, name, cause):
    return _edited("cause", today, name, cause)


def _with(model, **changes):
    return model.model_copy(update=changes)


def _site(today, **changes):
    return _with(today, site=_with(today.site, **changes))


def _member(today, field, name, changes):
    members = getattr(today.site, field)
    edited = (_with(one, **changes(one)) if one.id == name else one for one in members)
    return _site(today, **{field: tuple(edited)})


def _state(today, name):
    return next(one for one in today.cases if one.id == name)


def with_state(today, name, **changes):
    cases = (_with(one, **changes) if one.id == name else one for one in today.cases)
    return _with(today, cases=tuple(cases))


def _case(today, name, **changes):
    return with_state(today, name, case=_with(_state(today, name).case, **changes))


def _beds(today, **changes):
    return _site(today, beds=_with(today.site.beds, **changes))


def _back_in_use(today, _, resource):
    today = _member(today, "rooms", resource, lambda _: {"closures": ()})
    return _with(today, outages=tuple(one for one in today.outages if one.id != resource))


_reads("remedy", r"(\S+) back in use")(_back_in_use)


@_reads("remedy", r"(\d+) more minutes? of overtime in (\w+)")
def _overtime(today, _, amount, room):
    allowed = today.openings()[room].max_overtime_min + int(amount)
    return _member(today, "rooms", room, lambda _: {"max_overtime_min": allowed})


@_reads("remedy", r"(\d+) more ICU beds? for electives")
def _icu_share(today, _, amount):
    beds = today.site.beds
    share = int(beds.icu * beds.elective_icu_share) + int(amount)
    return _beds(today, elective_icu_share=min(1, share / beds.icu))


@_reads("remedy", r"(\d+) more (\w+) beds?(?! for|s)")
def _more_beds(today, _, amount, unit):
    return _beds(today, **{unit.lower(): today.site.beds.capacity(unit.lower()) + int(amount)})


@_reads("remedy", r"(\d+) more (scope|c-arm)")
def _more_equipment(today, _, amount, item):
    count = next(one.count for one in today.site.equipment if one.id == item)
    lost = (
        _with(one, count=one.count or count) if one.id == item else one for one in today.outages
    )
    today = _with(today, outages=tuple(lost))
    return _member(today, "equipment", item, lambda _: {"count": count + int(amount)})


@_reads("remedy", r"(\d+) more (\w+) teams? from (\d\d:\d\d)")
def _more_teams(today, _, amount, kind, start):
    shift = Shift(kind=kind, count=int(amount), start=start, end="23:59")
    return _site(today, teams=(*today.site.teams, shift))


@_reads("remedy", r"the limit of (\w+) raised by (\d+) (case|minute)s?")
def _raised_cap(today, _, surgeon, amount, unit):
    key = "max_cases" if unit == "case" else "max_operating_min"
    return _member(today, "surgeons", surgeon, lambda one: {key: getattr(one, key) + int(amount)})


@_reads("remedy", r"(\w+) on duty for (\d+) min more")
def _longer_duty(today, _, surgeon, amount):
    def longer(one):
        return {"available": tuple((start, end + int(amount)) for start, end in one.available)}

    return _member(today, "surgeons", surgeon, longer)


@_reads("remedy", r"the session in (\w+) that ends at (\d\d:\d\d) extended by (\d+) min")
def _longer_session(today, _, room, end, amount):
    sessions = (
        _with(one, end=one.end + int(amount))
        if one.room == room and today.site.at(today.date, one.end) == days.at(end)
        else one
        for one in today.site.sessions
    )
    return _site(today, sessions=tuple(sessions))


@_reads("remedy", r"(\d+) min of the block in (\w+) released")
def _shorter_block(today, _, amount, room):
    def shorter(one):
        return {"blocks": tuple(_with(each, end=each.end - int(amount)) for each in one.blocks)}

    return _member(today, "rooms", room, shorter)


@_reads("remedy", r"staff to put it in (\w+)")
@_reads("remedy", r"its pin changed to (OR\d)")
@_reads("remedy", r"a move to (\w+)(?:, which a person must decide)?")
def _moved(today, name, room):
    return with_state(today, name, pin=_with(_state(today, name).pin or Pin(), room=room))


@_reads("remedy", r"to be allowed in (\w+)")
def _allowed(today, name, room):
    return _case(today, name, rooms=(*_state(today, name).case.rooms, room))


@_reads("remedy", r"to be allowed to start at (\d\d:\d\d)")
def _later_start(today, name, start):
    return with_state(today, name, latest=days.at(start))


@_reads("remedy", r"the patient ready by (\d\d:\d\d)")
def _ready(today, name, start):
    return with_state(today, name, earliest=days.at(start), not_before=None)


@_reads("remedy", r"its pin changed to (\d\d:\d\d)")
def _pinned_earlier(today, name, start):
    return with_state(today, name, pin=_with(_state(today, name).pin, start=days.at(start)))


@_reads("remedy", "another anaesthetist")
def _another_anaesthetist(today, name):
    return _case(today, name, anaesthetist="spare")


@_reads("remedy", r"(?:another|a more senior) surgeon(?: in place of (\w+))?")
def _another_surgeon(today, name, was):
    """A spare surgeon, who is as quick, takes that one's part."""
    case, spare = _state(today, name).case, f"spare {was} for {name}"
    if was is None:
        state = _state(today, name)
        for lead in {*case.allowed_surgeons, state.pin and state.pin.surgeon} - {None}:
            today = _another_surgeon(today, name, lead)
        return today

    def replaced(names):
        return tuple(spare if one == was else one for one in names)

    return _case(
        today,
        name,
        surgeon=replaced([case.surgeon])[0],
        surgeons=replaced(case.surgeons),
        surgery_min=dict(zip(replaced(case.surgery_min), case.surgery_min.values(), strict=True)),
        assistants=replaced(case.assistants),
        co_surgeons=replaced(case.co_surgeons),
    )


@_reads("remedy", r"(\w+) opened")
def _opened(today, _, room):
    return _member(today, "rooms", room, lambda _: {"emergencies_only": False})


@_reads("remedy", r"to start in a break in (\w+)")
@_reads("cause", r"(\w+) has a break from \S+ to [\d:]+")
def _no_break(today, _, room):
    return _member(today, "rooms", room, lambda _: {"breaks": ()})


_UNTIL = r"(?: from [\d:]+)?(?: until [\d:]+(?: tomorrow)?)?"
_reads("cause", rf"(\S+) is (?:out of use|unavailable){_UNTIL}")(_back_in_use)


def _without(today, name):
    return _with(today, cases=tuple(one for one in today.cases if one.id != name))


@_reads("cause", r"(?:the emergency|it makes way for) (\w+)(?: (?:needs|took) \w+)?")
@_reads("cause", rf"\w+ is taken by (\w+){_UNTIL}")
@_reads("cause", r"(\w+) is pinned there")
def _absent(today, _, other):
    return _without(today, other)


@_reads("cause", r"(\w+) started (\d+) min late(?: and (?:is running|ran) (\d+) min over)?")
@_reads("cause", r"(\w+) (?:is running|ran) ()(\d+) min over")
def _on_time(today, _, other, late, over):
    """The case ends as much sooner as it is said to be late or over."""
    if all(one.id != other for one in today.cases):
        return today
    state = _state(today, other)
    length = state.case.prep_min + state.case.surgery_length(state.surgeon) + state.case.wake_min
    entered = state.in_room - minutes(int(late or 0))
    out = entered + minutes(length)
    if not over and state.out_of_room:
        out = state.out_of_room - minutes(int(late))
    if out > today.now:
        return with_state(today, other, in_room=entered, expected_end=out)
    times = {"surgery_start": entered, "surgery_end": out, "out_of_room": out}
    return with_state(today, other, in_room=entered, **times)


@_reads("cause", r"(the patient|\w+) is (?:delayed until|not available before) [\d:]+")
def _not_delayed(today, name, who):
    name = name if who == "the patient" else who
    return with_state(today, name, not_before=None, earliest=days.at("00:00"))


@_reads("cause", r"(it|\w+) (?:was pinned|is pinned to [\w:]+)")
def _not_pinned(today, name, who):
    return with_state(today, name if who == "it" else who, pin=None)


@_reads("cause", r"no (\w+) bed is free (?:today|at the time)")
@_reads("cause", r"\w+ must wait in \w+ for an? (\w+) bed")
def _any_beds(today, _, unit):
    return _beds(today, **{unit.lower(): None})


@_reads("cause", r"no (scope|c-arm) is free")
def _any_equipment(today, name, item):
    return _more_equipment(today, name, 20, item)


@_reads("cause", r"no \w+ team is free")
def _any_teams(today, _):
    return _site(today, teams=())


@_reads("cause", r"(\w+) is held for \w+")
def _no_block(today, _, room):
    return _member(today, "rooms", room, lambda _: {"blocks": ()})


@_reads("cause", r"it would end after the overtime limit of [\d:]+ in (\w+)")
def _any_overtime(today, name, room):
    return _overtime(today, name, 400, room)


@_reads("cause", r"(\w+) is (?:in another room|covering \d+ rooms already)")
def _free_anaesthetist(today, _, name):
    for state in today.cases:
        if state.case.anaesthetist == name:
            today = _case(today, state.id, anaesthetist=f"spare for {state.id}")
    return today


@_reads("cause", r"(\w+) is busy with other cases")
def _free_surgeon(today, _, surgeon):
    for state in today.cases:
        today = _another_surgeon(today, state.id, surgeon)
        if state.surgeon == surgeon:
            today = with_state(today, state.id, surgeon=f"spare {surgeon} for {state.id}")
    return today


@_reads("cause", r"(\w+) is not staffed out of hours")
def _staffed(today, _, room):
    return _member(today, "rooms", room, lambda _: {"out_of_hours": True})


@_reads("cause", r"(\w+) must wait, as ")
def _whose(today, *_):
    return today
