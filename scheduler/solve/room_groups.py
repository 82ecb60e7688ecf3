"""Grouping changes so that each group can be made or taken back without the others."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def by_shared_rooms(changes: Iterable[tuple[set[str], T]]) -> list[tuple[set[str], list[T]]]:
    """Merge changes, each given with its rooms, until no two groups touch the same room."""
    groups: list[tuple[set[str], list[T]]] = []
    for rooms, change in changes:
        joined = [group for group in groups if group[0] & rooms]
        groups = [group for group in groups if not group[0] & rooms]
        members = [one for group in joined for one in group[1]]
        groups.append((rooms.union(*(group[0] for group in joined)), [*members, change]))
    return groups
