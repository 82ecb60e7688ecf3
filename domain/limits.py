"""Every limit on what comes in. Each is far above a hospital's use, and docs/limits.md lists it."""

import datetime as dt

MB = 2**20
BODY_MB = 16
LIST_MB = 2
UNPACKED_LIST_MB = 64
MLLP_FRAME_MB = 4
BATCH = 10_000
"""Events, HL7 messages or FHIR resources in one request."""
NESTING = 200
"""Of JSON's arrays and objects. The parser itself sets it."""
ID_CHARACTERS = 200
TEXT_CHARACTERS = 2_000
NAMES_IN_A_CASE = 1_000
"""In each of its lists, such as `rooms`."""
HELD_BY_A_CASE = 100
"""Its items of `equipment`, and its `co_surgeons`. It needs all of them, unlike other lists."""
CASES_A_DAY = 2_000
APPOINTMENTS_A_PAGE = 2_500
"""In the answer to a FHIR search. It is more than a day's cases, so a plan fits on one page."""
WAITING_EMERGENCIES = 250
"""Of one date. One that comes alone has twice the limit if it is of the most urgent class, and
three times if its sender has under a tenth of the limit waiting.
"""
OUTAGES_A_DAY = 2_000
SESSIONS_A_DAY = 1_000
SESSIONS_A_ROOM_A_DAY = 24
ROOMS = 1_000
TEAM_SHIFTS = 200
TIMETABLE_ENTRIES = 5_000
TIMETABLE_ENTRIES_A_ROOM = 100
BEDS_IN_A_UNIT = 5_000
EVENTS_A_SECOND = 10_000
BURST_S = 30
"""A sender may spend this long's allowance at once."""
CLOCK_SLACK = dt.timedelta(minutes=2)
"""An event that is further ahead of the wall clock than this counts from its receipt."""
MAX_AHEAD = dt.timedelta(hours=2)
"""More than the hour by which a clock is wrong when it misses a change to or from summer time."""
MAX_FROM_NOW = dt.timedelta(days=2)
"""How far from now a case may be reported on, unless it is booked for then."""
MAX_FROM_NOW_ON_EVENT_CLOCK = dt.timedelta(days=28)
