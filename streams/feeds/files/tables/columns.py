"""Decides which column holds which key. A column that identifies a patient holds none."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from domain.errors import InputError, did_you_mean
from domain.list_settings import KEYS, LIST_KEYS
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import MILESTONES
from streams.feeds.files.tables.cells import plain
from streams.feeds.files.tables.column_contents import corrected_key, most
from streams.feeds.files.tables.column_guesses import guessed_columns, may_be_guessed
from streams.feeds.files.tables.headings import HEADINGS, HEADINGS_WITH_UNIT, VAGUE_HEADINGS
from streams.feeds.files.tables.headings_translated import TRANSLATED_HEADINGS
from streams.feeds.files.tables.vocabulary import BOOKED, normalize, spelled_out

_RECORD_NUMBER = re.compile(
    r"(local|hospital|district)?(patients?|pt|pat|patienten|paciente|paziente)"
    r"(id|no|nr|num|number|nummer|ref|identifier)"
    r"|(hospital|hosp|unit|record|chart|nhs|chi|insurance|ur)(no|num|number|id)"
    r"|(casenotes?|folder|mr|ipd?|opd|cr|member|medicare|health(card|care)?)(no|num|number)"
    r"|phn|ohip|ramq|hcn|uhid|ihi|nric|healthcard"
    r"|.*(mrn|medicalrecord|socialsec|prontuario|historiaclinica|codicefiscale|versicherten).*"
    r"|(patient|pt)?(ssn|nhi|urn|nhs|chi)|pid|piz|nhc|dni|cip|ipp|nip|nir|bsn|cpf|sns"
    r"|(no?|num|numero)?(de|di|do)?(historia|dossier|cartella(clinica)?|processo|utente)"
)
_PERSONAL = re.compile(
    r"(patients?|pt|pat)(|details|initials)|patient(in|en|e|innen)|pacientes?|paziente|doente"
    r"|(patients?|pt|pat|patienten)?(full|first|last|given|family|middle|fore|sur|vor|nach)?name"
    r"|(patients?|pt|pat)?((sur|fore|(first|last|given|family|other|preferred))names?(and)?)+"
    r"(initials?)?|(patient|pt)(first|last)|nameof(the)?(patient|pt|child)|nameinitials"
    r"|(child|client|person|mother|woman|baby)s?(full|first|last|sur)?name"
    r"|.*(patientname|apellidos).*|namevorname|(nom|prenom|nomprenom|nombre|apellidos?|nome|cognome"
    r"|cognomee?nome|(achter|voor|patient)?naam)(du|del|do)?(patient|paciente|paziente|completo)?"
    r"|.*(birth|geburt|geboorte|nacimiento|naissance|nascita|nascimento).*"
    r"|(patient|pt)?dob|geb|gebdat|gebdatum|ddn"
)
_CONTACT = re.compile(
    r".*(address|adres|postcode|zipcode|phone|telefo|email|nextofkin|guardian).*|(patient|pt)?mobile"
)
_OTHER_NUMBER = re.compile(
    r"(patient|pt|pat)?(enc)?(fin|csn|har|ur|account|acct|visit|admission|national|passport)"
    r"(id|no|nbr|num|number)?|(id|identity)(no|num|number)"
)
"""Identifies a patient, but some hospitals name their cases by it, so --column may read it."""
_UNIT = re.compile(r"(.*?)(?:in)?(?:minutes|minut[eo][ns]|minuti|mins?|hours|hrs?|h|seconds|secs?)")
_LONG_NUMBER = re.compile(r"\d{5}")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_PARTICLES = {"the", "de", "del", "della", "dell", "di", "do", "da", "du", "d", "l", "la"}
_ESTIMATE = re.compile(r"(est|estimated|expected)time")
"""A heading that is the start if another column gives the length, and otherwise the length."""
LENGTH_KEYS = {"duration_min", "surgery_min", "booked_end", "end"}
_ENDS = {"booked_start": "booked_end", "in_room": "out_of_room", "surgery_start": "surgery_end"}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit_min: float = 1
    """The minutes that a bare number counts."""
    is_strict: bool = True
    """Whether it is headed by its key or was named for it, so that its words must be ours."""


@dataclass(frozen=True)
class ColumnLayout:
    """A table's headings, and the column that holds each key."""

    headings: Sequence[str]
    columns: dict[str, Column]
    assumptions: tuple[str, ...]
    """Notes of the columns that were taken for actual times."""
    guesses: tuple[str, ...]
    """Notes of the columns whose cells decided their key."""
    cells: Sequence[Sequence[str]]
    """A sample of each column."""
    other_numbers: frozenset[int]
    """The unread columns of numbers such as an account's, which no other cell may repeat."""

    @property
    def has_identity(self) -> bool:
        return any(map(is_identity, self.headings))


@lru_cache(4096)
def squash(heading: str) -> str:
    """Return a heading in lower case with no accents, spaces or punctuation, for comparing."""
    return normalize(heading.replace("#", "no")).replace(" ", "")


def is_identity(heading: str) -> bool:
    """Return whether a column with this heading identifies patients."""
    return identity_rank(heading) is not None


def identity_rank(heading: str) -> int | None:
    """Return how surely a column tells patients apart: 0 for a number, 1 a name, 2 an address."""
    name = squash(_BRACKETS.sub("", heading))
    kinds = enumerate((_RECORD_NUMBER, _PERSONAL, _CONTACT))
    return next((rank for rank, kind in kinds if kind.fullmatch(name)), None)


def check_options(options: ReadOptions) -> None:
    """Refuse a flag, or a heading in the site's `[lists]`, that cannot be used."""
    for key, heading in options.columns.items():
        if key not in KEYS:
            raise InputError(f'--column: "{key}" is not a key.{did_you_mean(key, KEYS)}')
        if is_identity(heading) and key != "initials":
            raise InputError(f'--column: "{heading}" identifies patients, so it is never read.')
    if (site := options.site) is None:
        return
    place = f"The site {site.id}, lists.columns"
    read = (heading for heading, key in site.lists.columns.items() if key != "initials")
    for heading in filter(is_identity, read):
        raise InputError(f'{place}: "{heading}" identifies patients, so it is never read.')


def explicit_mapping(cells: Sequence[str], options: ReadOptions) -> dict[str, str]:
    """Return by key the headings that the flags name, and those of the site's that are here."""
    own = options.site.lists.columns if options.site else {}
    names = set(map(squash, cells)) - set(map(squash, options.columns.values())) if own else ()
    return {own[one]: one for one in reversed(own) if squash(one) in names} | dict(options.columns)


def keys_named(cells: Sequence[str], options: ReadOptions) -> set[str]:
    """Return the keys that a row would provide if it were the header."""
    short = [cell for cell in cells if 0 < len(cell) < 100]
    mapped = {
        squash(heading): key for key, heading in explicit_mapping(short, options).items() if heading
    }
    keys = {mapped[name] for cell in short if (name := squash(cell)) in mapped} | {
        found[0] for cell in short if (found := _meaning(cell))
    }
    # A case's row has figures, or a status such as "Booked".
    if keys and not any(cell[0].isdigit() for cell in short):
        unusual = [one for one in short if not (_meaning(one) or BOOKED.fullmatch(normalize(one)))]
        for key in ("duration_min", "booked_end"):
            keys.update(key for cell in unusual if may_be_guessed(cell, key))
    return keys


def key_of(heading: str) -> str | None:
    """Return the key that a heading usually stands for."""
    return found[0] if (found := _meaning(heading)) else None


@cache
def known_headings() -> dict[str, str]:
    """Return each usual heading, squashed, with its key."""
    return {name: key for name, (key, _) in _vocabulary()[0].items()}


def map_columns(
    headings: Sequence[str],
    mapping: Mapping[str, str],
    place: str,
    cells: Sequence[Sequence[str]] = (),
) -> ColumnLayout:
    """Give each key its column: by `mapping`, then by the best-known heading, then by a guess.

    `cells` is a sample of each column.
    """
    cells = cells or [()] * len(headings)
    names = [squash(heading) for heading in headings]
    chosen = {}
    for key, heading in mapping.items():
        if heading and squash(heading) not in names:
            hint = did_you_mean(heading, headings)
            raise InputError(f'{place}: --column names "{heading}", but no column does.{hint}')
        if heading:
            chosen[key] = names.index(squash(heading))

    usual = {
        index: found
        for index, heading in enumerate(headings)
        if index not in chosen.values() and (found := _meaning(heading))
    }
    counts = Counter(key for key, _ in usual.values())
    meanings = []
    for index, (key, rank) in usual.items():
        is_own = headings[index] == key
        meant = key if is_own else corrected_key(names[index], key, cells[index], counts[key] > 1)
        if meant and meant not in mapping:
            meanings.append((meant != key, rank, index, meant))
    for *_, index, key in sorted(meanings):
        chosen.setdefault(key, index)
    for key, index in chosen.items():
        if names.count(names[index]) > 1 and key not in LIST_KEYS:
            raise InputError(f'{place}: two columns are headed "{headings[index]}". Rename one.')

    start = None if "booked_start" in mapping else chosen.get("booked_start")
    if start is not None and _ESTIMATE.fullmatch(names[start]) and LENGTH_KEYS.isdisjoint(chosen):
        chosen["duration_min"] = chosen.pop("booked_start")
    settled = _resolve_vague(chosen, mapping)
    if chosen.keys() >= {"in_room", "out_of_room"} and "actual_duration_min" not in mapping:
        chosen.pop("actual_duration_min", None)  # The times say the same, and more.
    unread = {
        index: heading
        for index, heading in enumerate(headings)
        if index not in chosen.values() and not is_identity(heading)
    }
    guessed = guessed_columns(unread, cells, chosen, mapping)
    guessed |= {key: at for changed, _, at, key in meanings if changed and chosen[key] == at}
    columns = {
        key: Column(at, headings[at], _unit_min(headings[at]), key in (*mapping, headings[at]))
        for key, at in sorted((chosen | guessed).items(), key=lambda item: item[1])
    }
    actual = [key for key in settled if not key.startswith("booked")]
    numbers = frozenset(
        index
        for index in unread.keys() - guessed.values()
        if _OTHER_NUMBER.fullmatch(names[index]) and most(cells[index], _LONG_NUMBER.search)
    )
    notes = _read_as(actual, columns), _read_as(guessed, columns)
    return ColumnLayout(headings, columns, *notes, cells, numbers)


def _read_as(keys: Iterable[str], columns: Mapping[str, Column]) -> tuple[str, ...]:
    return tuple(
        f'The column "{columns[key].heading}" was read as {key} (see --column).' for key in keys
    )


def _resolve_vague(chosen: dict[str, int], mapping: Mapping[str, str]) -> list[str]:
    """Give each vague start and end the first meaning that no plainer heading has claimed."""
    settled = []
    for prefix in ("actual ", ""):
        start, end = chosen.pop(f"{prefix}start", None), chosen.pop(f"{prefix}end", None)
        free = [key for key in _ENDS if key not in chosen and key not in mapping]
        if prefix or _inside_room_times(chosen, start):
            free = [key for key in free if key != "booked_start"]
        if start is not None and free:
            chosen[free[0]] = start
            settled.append(free[0])
            ends = [_ENDS[free[0]]]
        else:
            ends = [_ENDS[key] for key in reversed(_ENDS) if key in chosen]
            ends = [key for key in ends if not (prefix and key == "booked_end")]
        ends = [key for key in ends if key not in chosen and key not in mapping]
        if end is not None and ends:
            chosen[ends[0]] = end
            settled.append(ends[0])
    return settled


def _inside_room_times(chosen: Mapping[str, int], index: int | None) -> bool:
    sides = [chosen[key] for key in ("in_room", "out_of_room") if key in chosen]
    return index is not None and len(sides) == 2 and min(sides) < index < max(sides)


def _meaning(heading: str) -> tuple[str, int] | None:
    """Return the key that a heading stands for, and its rank among that key's headings."""
    usual, with_unit = _vocabulary()
    heading = spelled_out(heading)
    name = squash(heading)
    if name in usual:
        return usual[name]
    if unit := _UNIT.fullmatch(name):
        found = with_unit.get(unit[1]) or usual.get(unit[1]) or usual.get(f"{unit[1]}min")
        if found and found[0].endswith("_min"):
            return found
    # A remark in brackets may be a format, but "(actual)" or "(patient)" changes the meaning.
    bare = _BRACKETS.sub("", plain(heading))
    remark = "".join(_BRACKETS.findall(plain(heading)))
    if word := re.search(r"\b(actual|patient|booked|planned|scheduled)\b", remark):
        return usual.get(squash(word[1] + bare))
    found = usual.get(squash(bare)) or usual.get(_without_particles(bare))
    is_forecast = re.search(r"\b(est|sched|expected|proj|plan)", remark)
    return None if found and found[0] in MILESTONES and is_forecast else found


def _without_particles(heading: str) -> str:
    """Return the heading squashed, less words such as "de" and "the", which come and go."""
    return "".join(word for word in normalize(heading).split() if word not in _PARTICLES)


def _unit_min(heading: str) -> float:
    if re.search(
        r"(hours|hrs|horas|heures|stunden|std|uren|[\W_]ore|[\W_]hr?)\W*$", plain(heading)
    ):
        return 60
    return 1 / 60 if re.search(r"(seconds|secs?)\W*$", plain(heading)) else 1


@cache
def _vocabulary() -> tuple[dict[str, tuple[str, int]], dict[str, tuple[str, int]]]:
    def index(*tables: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, int]]:
        pairs = [(key, name) for table in tables for key in table for name in table[key]]
        ranked = list(enumerate(pairs))[::-1]
        return {
            spell(name): (key, rank)
            for spell in (_without_particles, squash)
            for rank, (key, name) in ranked
            if name.strip()
        }

    # A bare "ID" may be anyone's, so it yields to a heading that says whose.
    own = {key: [key] for key in KEYS if key != "id"}
    return index(own, HEADINGS, VAGUE_HEADINGS, TRANSLATED_HEADINGS, {"id": ["id"]}), index(
        HEADINGS_WITH_UNIT
    )
