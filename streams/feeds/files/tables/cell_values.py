"""Translates the words in a table's cells into the values that a case takes."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache
from typing import Literal

from domain.site import DEFAULT_URGENCY
from domain.values import DAY_MIN, ELECTIVE
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import first_few
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.body import Row
from streams.feeds.files.tables.cells import is_number, number, yes_or_no
from streams.feeds.files.tables.columns import Column
from streams.feeds.files.tables.optional_cells import not_understood

_NHS_CODE = re.compile(r"\b(?:p|priority(?: level)?) ?(1 ?[ab]?|[2-6])\b|\b(1 ?[ab])\b")
_NHS_HEADING = re.compile(r"\b(?:p|rcs|fssa)\b")
_NHS_WITHIN_MIN = {"1": DAY_MIN, "1a": DAY_MIN, "1b": 3 * DAY_MIN}
_NHS_PRIORITY = {"1": 10, "1a": 10, "1b": 9, "2": 7, "3": 4, "4": 2, "5": 1, "6": 1}
_PRESSING_PRIORITY = 7
_CATEGORY_HEADING = re.compile(r"cat(?:egor\w+)?\b|code|level|class")
_CATEGORY_PRIORITY = {"1": 7, "2": 4, "3": 2, "4": 1, "5": 1}
_ELECTIVE_CATEGORIES = {("1", "urgent"), ("2", "expedited")}
"""Australia's names for electives that are due in 30 and 90 days."""
_Numbering = Literal["elective", "ncepod"] | None
_NCEPOD_LEVELS = {"1": "immediate", "2": "urgent", "3": "expedited", "4": ELECTIVE}
_BETWEEN_NAMES = re.compile(r" (?:/|&|\+|and|und) | ?/ ?(?=(?:Dr|Mr|Ms|Miss|Prof)\b)")
_BLEEP = re.compile(r"(?i)bleep|pager")
_AFTER_SURGEON = re.compile(r"(?<=\S) ?(?:[/&+(]| and ).*")
_TURN = re.compile(r"(?:no )?(\d{1,4})(?:st|nd|rd|th|o|a|er?)?")


def translate_words(
    rows: Sequence[Row], columns: Mapping[str, Column], options: ReadOptions, notes: list[str]
) -> None:
    """Rewrite the rows' starts, turns, statuses and urgencies, and note each unknown word."""
    read = {column.index for key, column in columns.items() if key != "note"}
    surgeons = {surgeon.id for surgeon in options.site.surgeons} if options.site else set()
    rooms = {room.id for room in options.site.rooms} if options.site else set()
    for row in rows:
        _read_start(row)
        _drop_placeholders(row, rooms)
        _split_room_and_session(row, rooms)
        if any(_says_last(text) for index, text in row.cells.items() if index not in read):
            row.texts.setdefault("last_on_list", "yes")
        if row.texts.get("surgeon") not in surgeons:
            _read_surgeons(row, columns["surgeon"].heading if "surgeon" in columns else "")
    _read_worded_lengths(rows, notes)
    _read_turns(rows, columns, notes)
    _fill_recovery(rows, columns, options, notes)
    _read_statuses(rows, columns, options, notes)
    _read_urgencies(rows, columns, options, notes)


def _read_start(row: Row) -> None:
    for key in ("booked_start", "order"):
        if (text := row.texts.get(key, "0"))[0].isdigit():
            continue
        word = vocabulary.normalize(text)
        if vocabulary.TO_FOLLOW.fullmatch(word):
            row.follows = True
        elif vocabulary.ADD_ON.search(word):
            row.is_add_on = True
        elif vocabulary.LAST_ON_LIST.search(word):
            row.texts["last_on_list"] = "yes"
        elif vocabulary.part_of_day(text) and not re.search(r"\d", text):
            row.texts.setdefault("session", text)
        else:
            continue
        del row.texts[key]


def _drop_placeholders(row: Row, rooms: Collection[str]) -> None:
    """Empty the cells that name nothing, such as the room "Add-on" or the anaesthetist "Local"."""
    room = row.texts.get("room")
    if room and room not in rooms and vocabulary.NO_ROOM.fullmatch(vocabulary.normalize(room)):
        del row.texts["room"]
    name = row.texts.get("anaesthetist")
    if name and vocabulary.NO_ANAESTHETIST.fullmatch(vocabulary.normalize(name)):
        del row.texts["anaesthetist"]


def _split_room_and_session(row: Row, rooms: Collection[str]) -> None:
    """Read "Theatre 1 AM", in the only column for either, as a room and its session."""
    given = [row.texts[key] for key in ("room", "session") if key in row.texts]
    if len(given) == 1 and given[0] not in rooms and (room := vocabulary.ROOM.match(given[0])):
        rest = given[0][room.end() :].strip(" -/,()")
        if rest.lower() in map(str.lower, vocabulary.PART_NAMES.values()):
            row.texts |= {"room": room[0], "session": rest}


@lru_cache(4096)
def _says_last(text: str) -> bool:
    if text[0].isdigit() and not re.search("[a-z]{4}", text):
        return False
    note = vocabulary.normalize(text)
    return bool(vocabulary.LAST_ON_LIST.search(note)) and not vocabulary.NOT_LAST.search(note)


def _read_surgeons(row: Row, heading: str) -> None:
    """Read "A / B" as a surgeon and a co-surgeon, so that each is known in other rooms too."""
    if "surgeon" in row.texts and (
        vocabulary.AND_ASSISTANT.search(heading) or _BLEEP.search(heading)
    ):
        row.texts["surgeon"] = _AFTER_SURGEON.sub("", row.texts["surgeon"])
    first, *others = _BETWEEN_NAMES.split(row.texts.get("surgeon", ""))
    if others and "co_surgeons" not in row.texts:
        row.texts |= {"surgeon": first, "co_surgeons": "|".join(others)}


def _read_worded_lengths(rows: Sequence[Row], notes: list[str]) -> None:
    taken = {}
    for row in rows:
        word = vocabulary.normalize(row.texts.get("duration_min", ""))
        if minutes := vocabulary.WORDED_LENGTHS_MIN.get(word):
            row.texts["duration_min"] = taken[word] = f"{minutes} min"
    notes += (f'The length "{word}" was taken as {length}.' for word, length in taken.items())


def _read_turns(rows: Sequence[Row], columns: Mapping[str, Column], notes: list[str]) -> None:
    """Leave out what is no turn, as a column headed "Order" may hold a requisition's number."""
    unread = []
    for row in (row for row in rows if "order" in row.texts):
        text = row.texts.pop("order")
        word = vocabulary.normalize(f"{number(text):g}" if is_number(text) else text).replace(
            "first", "1"
        )
        if turn := _TURN.fullmatch(word):
            row.texts["order"] = turn[1]
        else:
            unread.append(row.place)
    if unread:
        heading = columns["order"].heading
        notes.append(f'The column "{heading}" gives no turn such as 1 or 2 in {first_few(unread)}.')


def _fill_recovery(
    rows: Sequence[Row], columns: Mapping[str, Column], options: ReadOptions, notes: list[str]
) -> None:
    """Give rows the site's usual time in recovery, or say that its beds would limit nothing."""
    if (site := options.site) is None or options.places_only:
        return
    if site.lists.recovery_min:
        for row in rows:
            anaesthetic = vocabulary.normalize(row.texts.get("anaesthetic", ""))
            if not vocabulary.LOCAL_ANAESTHETIC.fullmatch(anaesthetic):
                row.texts.setdefault("recovery_min", f"{site.lists.recovery_min} min")
    elif site.beds.recovery is not None and "recovery_min" not in columns:
        notes.append(
            "No column gives a time in recovery, so a full recovery room will hold up no case. "
            "To give each one, put recovery_min = 45 under [lists] in the site file."
        )


def _read_statuses(
    rows: Sequence[Row], columns: Mapping[str, Column], options: ReadOptions, notes: list[str]
) -> None:
    own = _normalized(options.site.lists.statuses if options.site else {})

    @cache
    def is_cancelled(text: str) -> bool | None:
        word = vocabulary.normalize(text)
        if word in own:
            return own[word] == "cancelled"
        if (answer := yes_or_no(text)) is not None:
            return answer
        if vocabulary.says_cancelled(text):
            return True
        is_booked = vocabulary.BOOKED.search(word) and not vocabulary.NEGATION.search(word)
        return False if is_booked else None

    rows = [row for row in rows if "cancelled" in row.texts]
    unknown = [row for row in rows if is_cancelled(row.texts["cancelled"]) is None]
    if unknown:
        notes.append(
            f"{not_understood(unknown, 'cancelled', columns)} Such cases were taken as booked, "
            "not cancelled. Give each word's meaning in the site file, under [lists.statuses]."
        )
    for row in rows:
        row.texts["cancelled"] = "yes" if is_cancelled(row.texts["cancelled"]) else "no"


def _read_urgencies(
    rows: Sequence[Row], columns: Mapping[str, Column], options: ReadOptions, notes: list[str]
) -> None:
    scale = _UrgencyScale(options, columns)
    numbering = {key: _numbering(key, rows, columns) for key in ("priority", "urgency")}
    ranks = {vocabulary.normalize(row.texts["priority"]) for row in rows if "priority" in row.texts}
    # Beside "Routine", "Urgent" is a rank among electives, as it is on any waiting list.
    ranks_electives = {
        "priority": options.waiting_list or any(map(_is_elective_rank, ranks)),
        "urgency": _urgency_ranks_electives(rows),
    }
    # Among P2 and P4, or under "P code", a bare 3 is P3.
    has_codes = any(map(_NHS_CODE.search, ranks)) or bool(
        ranks and _NHS_HEADING.search(vocabulary.normalize(columns["priority"].heading))
    )
    unknown: dict[str, list[Row]] = defaultdict(list)
    read_as: dict[str, str] = {}
    has_numbers, read = False, []
    for row in rows:
        values: dict[str, str] = {}
        for key in (key for key in ("priority", "urgency") if key in row.texts):
            text = row.texts[key]
            if key == "priority" and has_codes and text in _NHS_PRIORITY:
                text = f"P{text}"
            elif key == "priority" and is_number(text) and numbering[key] is None:
                if columns[key].is_strict or number(text) in range(1, 11):
                    has_numbers, values[key] = True, text
                else:
                    unknown[key].append(row)
                continue
            word = vocabulary.normalize(text)
            if values.get("urgency", ELECTIVE) != ELECTIVE and vocabulary.ANY_EMERGENCY.fullmatch(
                word
            ):
                continue  # The priority has said how soon.
            row.is_add_on |= bool(vocabulary.ADD_ON.search(word))
            is_rank = ranks_electives[key] and (key == "priority" or "arrived" not in row.texts)
            is_rank &= not vocabulary.EMERGENCY_ROOM.search(
                vocabulary.normalize(row.texts.get("room", ""))
            )
            if (meaning := scale.meaning(text, is_rank, numbering[key])) is None:
                unknown[key].append(row)
                continue
            urgency, priority = meaning
            values |= {"urgency": urgency} | ({"priority": str(priority)} if priority else {})
            said = urgency if urgency != ELECTIVE else priority and f"elective, priority {priority}"
            if said and vocabulary.normalize(said) != word and row.may_quote:
                read_as[text] = said
        read.append(values)
    for column, unread in unknown.items():
        notes.append(
            f"{not_understood(unread, column, columns)} No case was made an emergency by such a "
            "word. Give each word's meaning in the site file, under [lists.urgencies]."
        )
    for row, values in zip(rows, read, strict=True):
        row.texts = {
            k: v for k, v in row.texts.items() if k not in ("priority", "urgency")
        } | values
    if read_as:
        pairs = "; ".join(f'"{text}" as {said}' for text, said in sorted(read_as.items()))
        notes.append(f"Urgencies were read so: {pairs}.")
    # Many hospitals count the other way, and only our own heading shows that this one does not.
    if has_numbers and (heading := columns["priority"].heading) != "priority":
        notes.append(f'In the column "{heading}", 10 comes first and 1 comes last.')


def _is_elective_rank(word: str) -> bool:
    return word == "routine" or bool(vocabulary.PRESSING_ELECTIVE.search(word))


def _urgency_ranks_electives(rows: Sequence[Row]) -> bool:
    """Whether the urgencies are a referral's, such as 2WW, with none that only an emergency has.

    Beside "Routine" alone, "Urgent" may well be an emergency, which is the safer reading.
    """
    words = {vocabulary.normalize(row.texts["urgency"]) for row in rows if "urgency" in row.texts}
    others = {word for word in words if not vocabulary.PRESSING_ELECTIVE.search(word)}
    return others != words and others <= {"routine", "urgent", "semi urgent"}


def _numbering(key: str, rows: Sequence[Row], columns: Mapping[str, Column]) -> _Numbering:
    """Return whose categories the column's numbers are. With none, 1 is a weight or a "yes"."""
    heading = vocabulary.normalize(columns[key].heading) if key in columns else ""
    if key == "priority":
        return "elective" if re.search(r"cat(?:egory)?\b", heading) else None
    texts = {row.texts[key] for row in rows if key in row.texts}
    numbers = {number(text) for text in texts if is_number(text)}
    is_named = _CATEGORY_HEADING.search(heading) and 0 not in numbers
    if is_named or numbers - {0, 1} or any(re.match(r"(?i)cat|[2-5] ", text) for text in texts):
        return "ncepod" if "cepod" in heading else "elective"
    return None


class _UrgencyScale:
    """The site's emergency classes, and the words that stand for them."""

    def __init__(self, options: ReadOptions, columns: Mapping[str, Column]) -> None:
        site = options.site
        self._targets = site.urgency if site else DEFAULT_URGENCY
        self._own = _normalized({name: name for name in self._targets.keys() - DEFAULT_URGENCY})
        # Under a heading such as "Case Class", "Same day" is day surgery.
        if "urgency" in columns and "urgen" in vocabulary.normalize(columns["urgency"].heading):
            self._own.setdefault("same day", self._class_within(DAY_MIN // 2))
        self._own |= _normalized(site.lists.urgencies if site else {})
        self.meaning = cache(self._meaning)

    def _meaning(
        self, text: str, is_rank: bool, numbering: _Numbering
    ) -> tuple[str, int | None] | None:
        """Return a word's urgency and any priority that it gives, or None if it is unknown."""
        word = vocabulary.normalize(text)
        if word in self._own:
            return self._own[word], None
        if word in vocabulary.RANKS:
            return ELECTIVE, vocabulary.RANKS[word]
        if match := _NHS_CODE.search(word):
            code = (match[1] or match[2]).replace(" ", "")
            within = _NHS_WITHIN_MIN.get(code)
            return self._class_within(within) if within else ELECTIVE, _NHS_PRIORITY[code]
        if (hours := vocabulary.hours_allowed(text)) is not None:
            return self._class_within(60 * hours), None
        level = vocabulary.urgency_level(text)
        match = vocabulary.CATEGORY.match(word.removesuffix(" 0"))
        if match and (numbering or not is_number(text)):
            category = match[1] or match[2]
            if numbering == "ncepod":
                level = level or _NCEPOD_LEVELS.get(category)
            elif level in (None, ELECTIVE) or (category, level) in _ELECTIVE_CATEGORIES:
                return ELECTIVE, _CATEGORY_PRIORITY[category]
        level = level or {True: "urgent", False: ELECTIVE, None: None}[yes_or_no(text)]
        if vocabulary.PRESSING_ELECTIVE.search(word) or (
            is_rank and level in ("urgent", "expedited")
        ):
            return ELECTIVE, _PRESSING_PRIORITY
        if level == ELECTIVE or (level is None and vocabulary.ADD_ON.search(word)):
            return ELECTIVE, None
        if level is None:
            return None
        return level if level in self._targets else self._class_within(DEFAULT_URGENCY[level]), None

    def _class_within(self, limit_min: int) -> str:
        """Return the least urgent class that meets the limit, or else the most urgent of all."""
        classes = sorted(self._targets, key=self._targets.__getitem__)
        return [classes[0], *(name for name in classes if self._targets[name] <= limit_min)][-1]


def _normalized(meanings: Mapping[str, str]) -> dict[str, str]:
    return {vocabulary.normalize(word): meaning for word, meaning in meanings.items()}
