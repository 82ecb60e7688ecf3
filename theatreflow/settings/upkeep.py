"""Logs, and how long old days are kept."""

from theatreflow.settings.group import Group


class UpkeepSettings(Group):
    pass
