"""Planning several days from a waiting list, with the day's own rules and checker."""

from scheduler.week.horizon import WaitingList
from scheduler.week.study import plan_week
from scheduler.week.verdict import check_week

__all__ = ["WaitingList", "check_week", "plan_week"]
