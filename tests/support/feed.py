"""A small site and the events of its days, for tests of the running service."""

import itertools
import random
import tomllib

from domain.site import Site

DATE = "2027-03-02"
SITE = """
id = "general"
name = "General Hospital"
timezone = "Europe/London"
[[rooms]]
id = "OR1"
[[rooms]]
id = "OR2"
[beds]
recovery = 2
"""
BUSY_SITE = 'id = "busy"\ntimezone = "UTC"\n[beds]\nrecovery = 4\n' + "".join(
    f'[[rooms]]\nid = "OR{number}"\n' for number in range(1, 9)
)
_ids = itertools.count(1)


def site_of(text):
    return Site.model_validate(tomllib.loads(text))


def event(kind, time, subject=None, **data):
    """`time` is a full timestamp, or a local time of day on DATE."""
    time = time if "T" in time else f"{DATE}T{time}:00"
    return {"id": f"e{next(_ids)}", "type": kind, "time": time, "subject": subject, "data": data}


def booking(case, room, start, minutes, time="07:00", **more):
    data = {"room": room, "booked_start": start, "duration_min": minutes, **more}
    return event("case.booked", time, case, **data)


def tangled_day():
    """Bookings for BUSY_SITE that a search improves at once, and cannot finish proving."""
    draw = random.Random(7)
    return [
        booking(
            f"B{number}",
            f"OR{1 + number % 5}",
            f"{8 + number // 5:02}:00",
            draw.randrange(40, 130),
            surgeon=f"S{draw.randrange(12)}",
            recovery_min=draw.randrange(20, 60),
        )
        for number in range(35)
    ]


def case_in(plan, case_id):
    (case,) = (case for case in plan["cases"] if case["id"] == case_id)
    return case


def clock_time(moment):
    return moment[11:16]
