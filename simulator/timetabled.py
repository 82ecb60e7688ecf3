"""A generated hospital that works as real ones do, in sessions with ordered lists."""

import datetime as dt

from domain.case import Case
from domain.site import Site
from simulator.catalogue import SERVICES
from simulator.generate import generate_list, generate_site, neighbours

FILLS = {85: (0.59, 0.73), 95: (0.68, 0.83), 105: (0.77, 0.925)}
"""By true work as a percentage of the sessions' hours, the range in which sessions are booked."""
USUAL_LOAD = 95
_ONE_LIST, _TWO_LISTS = [("08:00", "16:30")], [("08:00", "12:15"), ("12:15", "16:30")]


def timetabled_site(rooms: int) -> Site:
    """Returns a suite at the default costs, in which every other room has two lists."""
    sessions = []
    for index in range(rooms):
        repeats, number = divmod(index, len(SERVICES))
        service, hours = SERVICES[number], _TWO_LISTS if index % 2 else _ONE_LIST
        sessions += [
            {"room": f"OR{index + 1}", "start": start, "end": end, "service": service.name}
            | {"surgeon": f"{service.code}-{turn}"}
            for turn, (start, end) in enumerate(hours, 2 * repeats + 1)
        ]
    site = generate_site(rooms).model_dump(exclude_unset=True, exclude={"costs"})
    return Site.model_validate(site | {"sessions": sessions})


def timetabled_list(site: Site, date: dt.date, seed: int, load: int = USUAL_LOAD) -> list[Case]:
    """Returns a day's lists at one of the loads in `FILLS`. A case may move to nearby rooms."""
    allowed = {room.id: neighbours(site.rooms, index) for index, room in enumerate(site.rooms)}
    return [
        case.model_copy(update={"rooms": allowed[case.room or ""]})
        for case in generate_list(site, date, seed, session_fill=FILLS[load])
    ]
