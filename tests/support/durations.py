"""A simulated history of finished cases, drawn from known lengths."""

import datetime as dt
import math
import random

from domain.case import Case
from state.learning.observations import Observation

FIRST_DATE = dt.date(2027, 1, 4)
# Booked minutes, true median and spread.
PROCEDURES = {"Hip": (100, 130, 0.15), "Knee": (90, 72, 0.25), "Hernia": (60, 60, 0.4)}
PACES = {"S1": 0.8, "S2": 1.0, "S3": 1.25}


def history(count, seed=1, *, random_bookings=False, per_day=20):
    draw, observations = random.Random(seed), []
    for number in range(count):
        procedure, surgeon = draw.choice(list(PROCEDURES)), draw.choice(list(PACES))
        booked, median, spread = PROCEDURES[procedure]
        booked = draw.randint(40, 200) if random_bookings else booked
        actual = round(draw.lognormvariate(math.log(median * PACES[surgeon]), spread))
        case = Case(id=f"C{number}", duration_min=booked, procedure=procedure)
        date = FIRST_DATE + dt.timedelta(days=number // per_day)
        observations.append(Observation.of(case, surgeon, actual, date))
    return observations


def as_table(observations):
    lines = ["id,date,procedure,surgeon,duration_min,in_room,out_of_room"]
    for seen in observations:
        start = dt.datetime.combine(seen.date, dt.time(8))
        end = start + dt.timedelta(minutes=seen.actual_min)
        cells = (seen.case, seen.date, seen.procedure, seen.surgeon, seen.booked_min, start, end)
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"
