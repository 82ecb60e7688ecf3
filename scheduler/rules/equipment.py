"""A site has `count` of each item. A case holds its items while in the room, then to reprocess."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from domain.day import Outage
from domain.resources import Equipment
from domain.values import minutes
from scheduler.checker.context import END_OF_TIME, Breach, CheckContext, Claim
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Pool, Shortfall
from scheduler.model.times import Span
from scheduler.wording import until


def apply(builder: ProblemBuilder) -> None:
    items = {item.id: item for item in builder.site.equipment}
    for job in builder.jobs:
        for name, amount in Counter(job.case.equipment).items() if job.case.equipment else ():
            if name not in items:
                message = f"{job.id} needs {name}, which is not in this site's equipment."
                builder.alert("unknown_equipment", message, job.id, name)
                continue
            for staffing in job.staffings:
                held = Span(0, staffing.in_room.end + items[name].reprocess_min)
                staffing.use(pool_of(builder, items[name]), held, amount)
    in_use: Counter[str] = Counter()
    for started in (started for started in builder.started_cases if not started.is_long_overdue):
        for name in filter(items.__contains__, started.case.equipment):
            item = items[name]
            back = started.out_of_room + minutes(item.reprocess_min)
            if times := builder.clock.touched(started.in_room, back):
                pool_of(builder, item).take(times)
            in_use[name] += started.running
            if started.running and in_use[name] > item.count:
                message = f"More running cases need {name} than the {item.count} that the site has."
                builder.alert("equipment_overbooked", message, started.id, name)
    for item in items.values():
        for outage in builder.outages("equipment", item.id):
            lost = builder.clock.touched(outage.start, outage.until)
            pool = pool_of(builder, item)
            pool.take(lost, outage.count or item.count)
            if (outage.count or item.count) >= item.count:
                pool.lost = (pool.lost[0] | lost, _out_of_use(builder, item, outage))


def pool_of(builder: ProblemBuilder, item: Equipment) -> Pool:
    cause = Cause(
        "equipment", item.id, f"no {item.id} is free", lambda s: f"{s.amount} more {item.id}"
    )
    return builder.pool(cause, item.count)


def _out_of_use(builder: ProblemBuilder, item: Equipment, outage: Outage) -> Cause:
    def remedy(short: Shortfall) -> str:
        more = short.amount - item.count
        return f"{item.id} back in use" + f" and {more} more {item.id}" * (more > 0)

    reason = f"{item.id} is out of use{until(builder.day, outage.until)}"
    return Cause("equipment", item.id, reason, remedy)


def check(context: CheckContext) -> Iterator[Breach]:
    items = {item.id: item for item in context.site.equipment}
    claims = defaultdict(list)
    for entry in context.holding:
        planned, device = entry.planned, entry.case.device
        for name in entry.case.equipment:
            reprocess = minutes(items[name].reprocess_min if name in items else 0)
            claims[name].append(Claim(planned.in_room, planned.out_of_room + reprocess, entry))
        if device is not None:
            claims[device.id] += [Claim(use.start, use.end, entry) for use in planned.device_uses]
    for lost in context.day.outages:
        if lost.kind == "equipment" and lost.id in items:
            amount = lost.count or items[lost.id].count
            claims[lost.id].append(Claim(lost.start, lost.until or END_OF_TIME, None, amount))
    for name, item in items.items():
        for entry in context.over_capacity("equipment", claims[name], item.count):
            yield entry.breach("equipment", f"needs {name} when none is free")
