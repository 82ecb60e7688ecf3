"""Builders for outputs, and for the plans and notifications that they are given."""

import json

from domain.output_settings import Output
from domain.outputs import Notification
from domain.plan import Plan, PlannedCase
from domain.values import minutes
from streams.outputs.notifications import ReceiverState, compare
from tests.support.events import at

WEBHOOK = Output(kind="webhook", url="http://127.0.0.1:9/hook")
HL7 = Output(kind="hl7", url="mllp://127.0.0.1:9")


def planned(name, clock, room="OR1", length=60, **fields):
    """A case that is booked for 08:00 in OR1, unless `fields` say otherwise."""
    start, end = at(clock), at(clock) + minutes(length)
    booking = {"booked_start": at("08:00"), "booked_room": "OR1", "booked_min": 60}
    times = {"in_room": start, "surgery_start": start, "surgery_end": end, "out_of_room": end}
    return PlannedCase(id=name, room=room, room_free=end, **times, **booking | fields)


def plan_of(*cases, **fields):
    return Plan(**{"site": "general", "as_of": at("07:00"), "settled": True} | fields, cases=cases)


def notification(case):
    (only,), _ = compare(HL7, ReceiverState(), plan_of(case))
    return only


def status_change(kind, **previous):
    """A `case.cancelled` or a `case.returned` for A, as a record system is sent it."""
    plan = {"time": at("07:00"), "plan_version": 2}
    return Notification(id="n1", type=kind, subject="A", previous=previous, reason="Why", **plan)


def outputs_toml(*outputs):
    return "".join(
        "\n[[outputs]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in one.items())
        for one in outputs
    )
