"""Splits bytes into HL7 messages, and decodes their headers and character sets."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from domain.errors import InputError
from streams.feeds.files.text import decode

MEDIA_TYPE = "application/hl7-v2"
OWN_APPLICATION = "THEATREFLOW"
_DELIMITER = r"[!-/:-@\[-`{-~]"
_HEADER = re.compile(rf"MSH({_DELIMITER})({_DELIMITER}{{2,5}}?)\1".encode())
_STARTS_MESSAGE = re.compile(rf"MSH{_DELIMITER}".encode())
_WRAPPER = re.compile(rf"[FB][HT]S(?:{_DELIMITER}|$)".encode())
_LOOKS_LIKE_HL7 = re.compile(rf"^\W*(?:MSH|FHS|BHS){_DELIMITER}{{3}}".encode(), re.MULTILINE)
# Files that were joined may have nothing between one's last field and the next one's header.
_SEGMENT_END = re.compile(rb"[\r\n\x0b\x0c\x1c]|(?=MSH\|\^~\\&#?\|)")
_USUAL_DELIMITERS = "|^~\\&"
_CHARACTER_SETS = {
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "KS X 1001": "euc_kr",
    "ISO IR87": "iso2022_jp",
    "ISO IR14": "shift_jis",
}
_OTHER_NAMES = re.compile(r"(?:ISO)?[ -]?(8859)[/-](\d+)|(?:WINDOWS|CP)-?(125\d)")

Segments = list[bytes]


def is_hl7(data: bytes) -> bool:
    """Return whether the start of a file looks like HL7 v2."""
    return bool(_LOOKS_LIKE_HL7.search(data[:2000].replace(b"\0", b"").replace(b"\r", b"\n")))


def split_messages(data: bytes) -> list[Segments]:
    """Return the segments of each message, without batch headers and framing.

    Text before the first MSH counts as a message.
    """
    if data[:40].count(0) > 10:
        with suppress(InputError):  # UTF-16 or UTF-32, as an editor saves it, or else junk.
            data = decode(data, "").text.encode()
    messages: list[Segments] = []
    for line in _SEGMENT_END.split(data):
        segment = line.removeprefix(codecs.BOM_UTF8).strip(b" \t\0\x1a")
        if not segment or _WRAPPER.match(segment):
            continue
        if not messages or _STARTS_MESSAGE.match(segment):
            messages.append([])
        messages[-1].append(segment)
    return messages


@dataclass(frozen=True)
class Header:
    """An MSH segment, kept as bytes so that even an unreadable message can be answered."""

    delimiters: str = _USUAL_DELIMITERS
    """The field, component, repetition, escape and subcomponent characters."""
    fields: tuple[bytes, ...] = ()
    """The fields from MSH-3 on."""

    @classmethod
    def of(cls, segment: bytes) -> Self | None:
        """Parse an MSH segment, or return None if it is not one."""
        found = _HEADER.match(segment)
        if not found:
            return None
        given = (found[1] + found[2]).decode()
        delimiters = given[:5] + _USUAL_DELIMITERS[len(given) :]
        # Some senders leave out the escape character alone: ^~&.
        delimiters = _USUAL_DELIMITERS if given == "|^~&" else delimiters
        if len(set(delimiters)) < len(delimiters):
            return None
        return cls(delimiters, tuple(segment[found.end() :].split(found[1], 30)))

    def raw(self, number: int) -> bytes:
        return self.fields[number - 3][:200] if number - 3 < len(self.fields) else b""

    def components(self, number: int) -> list[str]:
        return [part.strip() for part in self.decode(self.raw(number)).split(self.delimiters[1])]

    def code(self, number: int) -> str:
        return self.components(number)[0].upper()

    def facilities(self) -> list[str]:
        """Return the names of the receiving facility, and then of the sending one."""
        return [name for number in (6, 4) for name in self.components(number)[:2]]

    def decode(self, data: bytes) -> str:
        """Decode the message's bytes as text.

        Valid UTF-8 is taken as that, since engines convert text and leave MSH-18 as it was.
        """
        if data.isascii() and b"\x1b" not in data:
            return data.decode()
        declared = self._encoding()
        for encoding in (declared,) if b"\x1b" in data else ("utf-8", declared):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding)
        return data.decode("cp1252", "replace")

    def _encoding(self) -> str:
        name = self.raw(18).decode("latin-1").upper().split(self.delimiters[2])[-1].strip()
        if found := _OTHER_NAMES.fullmatch(name):
            part, page = found[2], found[3]
            # What is called 8859/1 is mostly its Windows superset.
            return f"cp{page}" if page else "cp1252" if part == "1" else f"iso8859-{part}"
        return _CHARACTER_SETS.get(name, "cp1252")
