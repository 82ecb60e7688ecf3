"""Prints what HL7 v2 messages would give, and their faults."""

import json
from collections.abc import Sequence
from pathlib import Path

from domain.errors import InputError
from domain.events import dump_event
from domain.wording import counted
from streams.feeds.hl7.reader import Reading
from theatreflow.cli.output.terminal import echo, heading, print_json


def show_readings(path: Path, readings: Sequence[Reading], as_json: bool) -> None:
    """Print what each message would give, and raise `InputError` if any is malformed."""
    if as_json:
        shown = [reading.model_dump(mode="json", exclude_none=True) for reading in readings]
        print_json({"messages": shown})
    else:
        for number, reading in enumerate(readings, 1):
            _show(number, reading)
    refuse_faults(path, readings, 0)


def _show(number: int, reading: Reading) -> None:
    name = " ".join(filter(None, (f"Message {number}", reading.type, reading.control_id)))
    heading(f"{name}: {reading.outcome}")
    for given in reading.events:
        event = dump_event(given.event)
        about = f" {event['subject']}" if "subject" in event else ""
        data = json.dumps(event["data"], ensure_ascii=False) if event["data"] else ""
        echo(f"  {event['type']}{about} at {event['time']} {data}".rstrip())
        echo(f"    {given.why}")
    for note in filter(None, (*reading.notes, reading.fault)):
        echo(f"  {note}")


def fault_lines(readings: Sequence[Reading], before: int) -> list[str]:
    numbered = enumerate(readings, before + 1)
    return [f"message {number}: {each.fault}." for number, each in numbered if each.fault]


def refuse_faults(path: Path, readings: Sequence[Reading], before: int, advice: str = "") -> None:
    if faults := fault_lines(readings, before):
        lead = f"{path} has {counted(len(faults), 'bad message')}.{advice}"
        raise InputError("\n  ".join([lead, *faults]))
