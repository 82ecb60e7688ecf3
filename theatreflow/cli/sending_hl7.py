"""Previews or posts a file of HL7 v2 messages to a running service."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from domain.errors import InputError
from domain.wording import counted
from monitor.client import ServiceError
from streams.feeds.files.options import ReadOptions
from streams.feeds.hl7.ack import EMPTY_BATCH
from streams.feeds.hl7.decoding import Segments
from theatreflow.cli.client import CommandClient, Hl7Receipt
from theatreflow.cli.input.hl7_files import messages_in
from theatreflow.cli.output.hl7 import fault_lines, refuse_faults, show_readings
from theatreflow.cli.output.terminal import echo, echo_err, fail, print_json

_BYTES_PER_REQUEST = 2**20


def send_messages(
    path: Path,
    data: bytes,
    reading: ReadOptions,
    url: str,
    site_id: str | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    if reading.date:
        raise InputError(f"--date chooses among cases, and {path} holds HL7 messages.")
    messages = messages_in(path, data, reading.encoding)
    try:
        with closing(CommandClient(url)) as client:
            site_id = client.site(site_id).id
            if dry_run:
                readings = client.preview_hl7(
                    site_id, b"".join(map(_joined, messages)) or EMPTY_BATCH
                )
                return show_readings(path, readings, as_json)
            total = _post(client, site_id, path, messages, reading.skip_bad_rows)
    except ServiceError as error:
        fail(str(error))
    if as_json:
        return print_json(total.model_dump(exclude={"messages"}))
    ignored = sum(each.outcome == "ignored" for each in total.messages)
    return echo(
        f"Sent {counted(len(messages), 'message')} to {site_id}: "
        f"{counted(total.accepted, 'event')} accepted, {counted(total.duplicates, 'duplicate')}, "
        f"{ignored:,} of no interest. The log is at {total.sequence}."
    )


def _post(
    client: CommandClient, site_id: str, path: Path, messages: Sequence[Segments], skip_bad: bool
) -> Hl7Receipt:
    """Post the messages in parts, each of which is stored whole or not at all."""
    total = Hl7Receipt(accepted=0, duplicates=0, sequence=0, messages=[])
    for part in _parts(messages):
        done = len(total.messages)
        try:
            if not skip_bad:
                advice = " Mend the file, or add --skip-bad-rows to go on without them."
                refuse_faults(path, client.preview_hl7(site_id, b"".join(part)), done, advice)
            receipt = client.post_hl7(site_id, b"".join(part), skip_bad)
        except (InputError, ServiceError) as error:
            if not done:
                raise
            stored = f"The first {done} messages are stored. Sending the file again is safe."
            raise type(error)(f"{error}\n{stored}") from None
        for fault in fault_lines(receipt.messages, done):
            echo_err(f"Left out {fault}")
        total.messages.extend(receipt.messages)
        total = total.plus(receipt)
    return total


def _joined(segments: Segments) -> bytes:
    return b"\r".join(segments) + b"\r"


def _parts(messages: Sequence[Segments]) -> Iterator[list[bytes]]:
    part: list[bytes] = []
    size = 0
    for message in map(_joined, messages):
        if part and size + len(message) > _BYTES_PER_REQUEST:
            yield part
            part, size = [], 0
        part.append(message)
        size += len(message)
    yield part or [EMPTY_BATCH]
