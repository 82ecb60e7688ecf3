"""Baselines with no lists: a free room takes the waiting case that a simple rule puts first."""

import random
from abc import abstractmethod
from collections.abc import Iterator

from domain.case import Case
from domain.site import Site
from simulator.hospital import ListEntry
from simulator.policies.baseline import BaselinePolicy
from simulator.policies.staffing import Team


class _Dispatch(BaselinePolicy):
    @abstractmethod
    def _rank(self, case: Case) -> float:
        """Returns a sort key. The lowest goes first, after emergencies and go-early cases."""

    def _starts(self) -> Iterator[ListEntry]:
        if not (free := self._free_rooms()):
            return
        queue = sorted(self._electives(), key=lambda one: (not one.latest, self._rank(one.case)))
        for state in (*self._emergencies(), *queue):
            booked_first = sorted(free, key=lambda room: room != state.case.room)
            yield from self._start_in(state, booked_first)


class ByLength(_Dispatch):
    """Takes the longest or the shortest case first, with its slower or its faster surgeon."""

    def __init__(self, site: Site, *, longest: bool, slower: bool) -> None:
        super().__init__(site)
        self._longest, self._slower = longest, slower

    def _rank(self, case: Case) -> float:
        surgery = [*map(case.surgery_length, case.allowed_surgeons or [None])]
        length = case.prep_min + (max(surgery) if self._slower else min(surgery)) + case.wake_min
        return -length if self._longest else length

    def _preference(self, case: Case, team: Team) -> float:
        return case.surgery_length(team.surgeon) * (-1 if self._slower else 1)


class AtRandom(_Dispatch):
    """Takes cases and teams in a seeded random order."""

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site)
        self._random = random.Random(f"dispatch/{seed}")
        self._drawn: dict[object, float] = {}

    def _rank(self, case: Case) -> float:
        return self._drawn.setdefault(case.id, self._random.random())

    def _preference(self, case: Case, team: Team) -> float:
        return self._drawn.setdefault((case.id, team), self._random.random())
