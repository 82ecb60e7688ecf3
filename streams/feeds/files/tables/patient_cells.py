"""Reads each row's note and initials, and takes its patient's details out of its other cells."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from domain.limits import TEXT_CHARACTERS
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.patients import RowPatient, holds_initials
from streams.feeds.files.tables.cells import UNSAVED_FORMULA, is_blank, yes_or_no
from streams.feeds.files.tables.columns import ColumnLayout, is_identity, key_of, squash

_WARNING = re.compile(r"al+erg|alerj|latex")
_SAYS_NOTHING = re.compile(rf"#[A-Z/0]*[!?#]+|{re.escape(UNSAVED_FORMULA)}")


class PatientCells:
    """Knows which of a table's columns hold notes, initials and the patient's identity."""

    def __init__(
        self, layout: ColumnLayout, body: Sequence[Sequence[str]], options: ReadOptions
    ) -> None:
        self._headings, self._keep = layout.headings, options.private_keys()
        self._identity = [i for i, heading in enumerate(layout.headings) if is_identity(heading)]
        self._initials = layout.columns["initials"].index if "initials" in layout.columns else None
        for index in self._identity[:]:
            texts = (row[index] for row in body if index < len(row) and not is_blank(row[index]))
            if holds_initials(layout.headings[index], texts):
                self._identity.remove(index)
                self._initials = index if self._initials is None else self._initials
        self._identity += layout.other_numbers
        self._notes = _note_columns(layout, options)
        self._could_keep = not (options.waiting_list or options.places_only)

    def kept_columns(self) -> set[int]:
        """Return the columns whose cells are stored as a note or as initials."""
        notes = self._notes if "note" in self._keep else []
        has_initials = "initials" in self._keep and self._initials not in self._identity
        return {*notes, *([self._initials] if has_initials and self._initials is not None else [])}

    def unkept_allergies(self, rows: Iterable[Mapping[int, str]]) -> Iterator[str]:
        """Yield a note if the rows' notes speak of an allergy, and the site does not keep notes."""
        if "note" in self._keep or not self._could_keep:
            return
        if any(_WARNING.search(self._note(cells, self._notes).lower()) for cells in rows):
            yield (
                "The list's notes speak of an allergy, but notes are not kept or shown. To show "
                'them to staff, put keep = ["note"] under [privacy] in the site file.'
            )

    def clean(self, texts: dict[str, str], filled: Mapping[int, str], is_whole: bool) -> None:
        """Rewrite a row's `texts`, given all of its cells and whether it has one for each column.

        An id that gives the patient away is emptied.
        """
        texts.pop("note", None)
        texts.pop("initials", None)
        if not (self._identity or self._keep):
            return
        details = ((self._headings[i], filled[i]) for i in self._identity if i in filled)
        is_apart = self._initials is not None and self._initials not in self._identity
        patient = RowPatient(details, filled.get(self._initials or 0, "") if is_apart else "")
        # In a row that lacks a cell, a name may have slipped left into the note's column.
        notes = [i for i in self._notes if is_whole or i > max(self._identity, default=-1)]
        if "note" in self._keep and (note := self._note(filled, notes)):
            texts["note"] = note
        texts |= patient.scrubbed(texts)
        if "note" in texts:
            texts["note"] = texts["note"][:TEXT_CHARACTERS]
        if "initials" in self._keep and patient.initials:
            texts["initials"] = patient.initials
        if patient.is_named_by(texts.get("id", "")):
            texts["id"] = ""

    def _note(self, filled: Mapping[int, str], columns: Sequence[int]) -> str:
        """Join a row's notes. "Penicillin" means little without its heading, "Allergies"."""
        parts = []
        for index in columns:
            heading, text = self._headings[index], filled.get(index, "")
            if text and yes_or_no(text) is not False and not _SAYS_NOTHING.fullmatch(text):
                parts.append(f"{heading}: {text}" if _is_warning(heading) else text)
        return "; ".join(dict.fromkeys(parts))


def _note_columns(layout: ColumnLayout, options: ReadOptions) -> list[int]:
    """Return the column that a flag names for the note, or else all such, allergies first."""
    chosen = [layout.columns["note"].index] if "note" in layout.columns else []
    if "note" in options.columns:
        return chosen
    taken = {column.index for column in layout.columns.values()}
    others = [
        index
        for index, heading in enumerate(layout.headings)
        if index not in taken and not is_identity(heading)
        if key_of(heading) == "note" or _is_warning(heading)
    ]
    return sorted([*chosen, *others], key=lambda i: (not _is_warning(layout.headings[i]), i))


def _is_warning(heading: str) -> bool:
    return bool(_WARNING.search(squash(heading)))
