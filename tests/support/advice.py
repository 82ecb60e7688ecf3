"""Sites and mornings on which there is something to decide."""

from tests.support.feed import booking, event


def site_text(site_id, rooms, advisory=False):
    head = f'id = "{site_id}"\ntimezone = "Europe/London"\n'
    day = f"day = {{advisory = {str(advisory).lower()}, freeze_min = 0}}\n"
    return head + day + "".join(f'[[rooms]]\nid = "OR{n}"\n' for n in range(1, rooms + 1))


def overrun():
    """In advisory mode, with two rooms, it is proposed that B moves to OR2."""
    return [
        booking("A", "OR1", "08:00", 60),
        booking("B", "OR1", "09:20", 120),
        event("case.in_room", "08:00", "A", room="OR1"),
        event("case.delayed", "08:30", "A", expected_end="14:30"),
    ]


def crowded_emergency(case_id, **more):
    """With three rooms, it is planned in OR2 at 10:50, and could push in before B in OR1."""
    return [
        booking("A", "OR1", "08:00", 60),
        booking("B", "OR1", "09:20", 420, rooms=["OR1"]),
        booking("C", "OR2", "08:00", 150),
        booking("D", "OR3", "08:00", 400),
        *(
            event("case.in_room", "08:00", name, room=room)
            for name, room in [("A", "OR1"), ("C", "OR2"), ("D", "OR3")]
        ),
        event("emergency.arrived", "08:10", case_id, urgency="expedited", duration_min=60, **more),
    ]


def settled(service, site, events=()):
    """The settled plan after those events and all before them."""
    return service.plan(service.post(list(events), site)["sequence"], settled=True, site=site)
