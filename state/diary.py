"""The diary: facts about cases, rooms and beds, kept ready for look-up by date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator

from domain.events import BedsCounted, RoomReady
from domain.site import Site
from state.decisions import cases_decided
from state.episodes import split
from state.facts import Fact, Key
from state.pages import Page, write_pages


class Diary:
    """Filing is cheap and commutes. A case is folded again by `refresh`, once it has changed."""

    def __init__(self, site: Site) -> None:
        self.pages: dict[dt.date, dict[str, Page]] = {}
        self.suite_facts: dict[dt.date, set[Fact]] = {}
        """Ready rooms, censuses, and beds with no subject."""
        self.emergencies: dict[str, dt.date] = {}
        """Those that are waiting, each with the date of its page."""
        self._site = site
        self._case_facts: dict[str, set[Fact]] = defaultdict(set)
        self._case_pages: dict[str, dict[dt.date, Page]] = {}
        self._stale: set[str] = set()
        self._changed: set[dt.date] = set()

    def file(self, fact: Fact, counts: bool) -> None:
        """Add a fact, or take out one that was added."""
        if (decided := cases_decided(fact.event)) is not None:
            for case_id in decided:
                self._file_under(case_id, fact, counts)
        elif isinstance(fact.event, RoomReady | BedsCounted):
            self._file_under(None, fact, counts)
        else:
            self._file_under(fact.event.subject, fact, counts)

    def refresh(self) -> dt.date | None:
        """Bring the pages up to date, and return the earliest date that has changed."""
        for case_id in self._stale:
            self._rewrite(case_id)
        earliest = min(self._changed, default=None)
        self._stale.clear()
        self._changed.clear()
        return earliest

    def needed_from(self, horizon: dt.date, unfinished: Collection[str]) -> Iterator[Key]:
        """The earlier facts of each operation that still matters on that date.

        `unfinished` names the cases that were in a room or a bed when it began.
        """
        for case_id, facts in self._case_facts.items():
            if all(fact.date >= horizon for fact in facts):
                continue
            episodes = split(self._site, case_id, facts)
            old = [episode for episode in episodes if episode.last_date < horizon]
            needed = [episode for episode in episodes if episode.last_date >= horizon]
            if case_id in unfinished:
                needed += ([episode for episode in old if episode.milestones] or old)[-1:]
            if case_id in self.emergencies:
                needed += episodes[-1:]
            yield from (fact.key for episode in needed for fact in episode.facts)

    def _file_under(self, case_id: str | None, fact: Fact, counts: bool) -> None:
        if case_id:
            facts = self._case_facts[case_id]
            self._stale.add(case_id)
        else:
            facts = self.suite_facts.setdefault(fact.date, set())
            self._changed.add(fact.date)
        if counts:
            facts.add(fact)
        else:
            facts.remove(fact)
        if not facts and not case_id:
            del self.suite_facts[fact.date]

    def _rewrite(self, case_id: str) -> None:
        old = self._case_pages.pop(case_id, {})
        new = {}
        if facts := self._case_facts[case_id]:
            new = self._case_pages[case_id] = write_pages(split(self._site, case_id, facts))
        else:
            del self._case_facts[case_id]
        self._changed.update(date for date in old | new if old.get(date) != new.get(date))
        for date in old.keys() - new.keys():
            del self.pages[date][case_id]
            if not self.pages[date]:
                del self.pages[date]
        self.emergencies.pop(case_id, None)
        for date, page in new.items():
            self.pages.setdefault(date, {})[case_id] = page
            if page.waiting and page.waiting.case.is_emergency:
                self.emergencies[case_id] = date
