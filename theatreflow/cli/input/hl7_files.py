"""Reads a file of HL7 v2 messages, for `hl7` and `send`."""

from pathlib import Path

from domain.errors import InputError
from streams.feeds.files.text import decode
from streams.feeds.hl7.decoding import Segments, is_hl7, split_messages


def messages_in(path: Path, data: bytes, encoding: str | None) -> list[Segments]:
    messages = split_messages(decode(data, str(path), encoding).text.encode() if encoding else data)
    if not messages and not is_hl7(data):  # A batch may be empty.
        raise InputError(f"{path} holds no HL7 message.")
    return messages
