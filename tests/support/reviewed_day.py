"""A day that is small enough to check by hand: two rooms, 08:00-12:00, and one recovery bed."""

from tests.support.feed import booking, event

HOSTILE = '=1+1<img src=x onerror="window.hacked=1">![x](http://127.0.0.1:9/x) **b**'
SITE = """
id = "general"
name = "General <b>Hospital</b>"
timezone = "America/New_York"
[day]
close = "12:00"
cleanup_min = 15
[[rooms]]
id = "OR1"
[[rooms]]
id = "OR2"
[beds]
recovery = 1
"""
MILESTONES = ("case.in_room", "surgery.started", "surgery.ended", "case.out_of_room")


def operation(case, room, *times):
    pairs = zip(MILESTONES, times, strict=True)
    return [event(kind, time, case, room=room) for kind, time in pairs]


def the_day():
    """In order of time.

    OR1: A 08:00-09:00, then B 09:30-12:15 (booked 09:15), clean at 12:30.
    OR2: <i>C 08:20-09:40 (booked 08:00, and kept 30 min for A's bed), then the emergency E
    10:00-11:00, which came at 09:15. D is cancelled on the day, and F the day before.
    """
    weeks_before = "2027-02-10T10:00:00"
    mistake = event("case.cancelled", "08:10", "B") | {"actor": "<u>N1</u>"}
    events = [
        booking("A", "OR1", "08:00", 60, weeks_before, date="2027-03-02", recovery_min=30),
        booking("F", "OR2", "11:00", 30, weeks_before, date="2027-03-02"),
        event("case.cancelled", "2027-03-01T15:00:00", "F"),
        booking("B", "OR1", "09:15", 120, procedure=HOSTILE, holding_min=20),
        booking("<i>C", "OR2", "08:00", 50, recovery_min=20, wake_min=5),
        booking("D", "OR2", "10:30", 60),
        mistake,
        event("event.retracted", "08:12", id=mistake["id"]) | {"actor": "N2"},
        event("case.cancelled", "08:30", "D", reason="@SUM(A1);-2+3"),
        event("emergency.arrived", "09:15", "E", urgency="urgent", duration_min=60),
        event("bed.released", "09:40", "A", unit="recovery"),
        *operation("A", "OR1", "08:00", "08:10", "08:50", "09:00"),
        *operation("B", "OR1", "09:30", "09:40", "12:05", "12:15"),
        *operation("<i>C", "OR2", "08:20", "08:30", "09:05", "09:40"),
        *operation("E", "OR2", "10:00", "10:10", "10:50", "11:00"),
        event("clock.ticked", "13:00"),
    ]
    return sorted(events, key=lambda one: one["time"])


def live(service, events):
    """One at a time, so that each has a plan of its own."""
    for one in events:
        service.plan(service.post(one)["sequence"])
