"""The week: the waiting list, planning from it, and publishing a plan."""
