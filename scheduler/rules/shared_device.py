"""A device is needed for several short uses inside a surgery, and other rooms have it between.

The equipment rule counts these uses against the site's items. This rule gives them their shape.
"""

from collections.abc import Iterator
from itertools import pairwise

from domain.case import DeviceNeed
from domain.plan import Span
from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import Chain
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.started_cases import StartedCase
from scheduler.rules.equipment import pool_of


def apply(builder: ProblemBuilder) -> None:
    items = {item.id: item for item in builder.site.equipment}
    for staffing in builder.staffings():
        need = staffing.case.device
        if need is None or need.id in staffing.case.equipment:
            continue
        if need.id not in items:
            message = f"{staffing.job.id} needs {need.id}, which is not in this site's equipment."
            builder.alert("unknown_equipment", message, staffing.job.id, need.id)
            continue
        surgery_min = staffing.surgery.end - staffing.surgery.start
        chain = Chain(
            pool_of(builder, items[need.id]),
            staffing.surgery,
            need.uses,
            _use_min(need, staffing.surgeon),
            need.min_gap_min,
            max(surgery_min, need.min_gap_min) if need.max_gap_min is None else need.max_gap_min,
        )
        if chain.shortest <= surgery_min:
            staffing.chain = chain
        else:
            reason = f"its uses of {need.id} take {chain.shortest} min, longer than its surgery"
            staffing.forbid(Cause("shared_device", need.id, reason))
    for started in builder.started_cases:
        need = started.case.device
        if need is not None and need.id in items and need.id not in started.case.equipment:
            started.device_uses = _expected_uses(builder, started, need)
            for use in started.device_uses:
                if pool_of(builder, items[need.id]).take(builder.clock.touched(use.start, use.end)):
                    message = f"{started.id} may have to wait for {need.id} during its surgery."
                    builder.alert("equipment_overbooked", message, started.id, need.id)


def _use_min(need: DeviceNeed, surgeon: str | None) -> int:
    return need.surgeon_use_min.get(surgeon or "", need.use_min)


def _expected_uses(
    builder: ProblemBuilder, started: StartedCase, need: DeviceNeed
) -> tuple[Span, ...]:
    """No event reports a use, so they keep their planned places within the surgery."""
    length, planned = minutes(_use_min(need, started.surgeon)), started.last_planned
    if planned is not None and planned.device_uses:
        offsets = [use.start - planned.surgery_start for use in planned.device_uses]
    else:
        offsets = [number * (length + minutes(need.min_gap_min)) for number in range(need.uses)]
    starts = (builder.site.local(started.surgery_start + offset) for offset in offsets)
    return tuple(Span(start=at, end=at + length) for at in starts if at < started.surgery_end)


def check(context: CheckContext) -> Iterator[Breach]:
    known = {item.id for item in context.site.equipment}
    for entry in context.unchecked:
        planned, need = entry.planned, entry.case.device
        if need is None or need.id not in known or need.id in entry.case.equipment:
            continue
        if "equipment" in planned.overrides:
            continue
        uses = planned.device_uses
        length = minutes(need.surgeon_use_min.get(planned.surgeon or "", need.use_min))
        gaps = [later.start - earlier.end for earlier, later in pairwise(uses)]
        if len(uses) != need.uses or any(use.end - use.start != length for use in uses):
            yield entry.breach("shared_device", f"lacks its uses of {need.id}")
        elif uses[0].start < planned.surgery_start or uses[-1].end > planned.surgery_end:
            yield entry.breach("shared_device", f"uses {need.id} outside its surgery")
        elif any(gap < minutes(need.min_gap_min) for gap in gaps) or (
            need.max_gap_min is not None and any(gap > minutes(need.max_gap_min) for gap in gaps)
        ):
            yield entry.breach("shared_device", f"has a wrong gap between its uses of {need.id}")
