"""`theatreflow send`: post a file of events, cases, HL7 or FHIR to a running service."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from domain.wording import counted
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.options import AsJson, parse_date, reads_files
from theatreflow.cli.output.terminal import echo, echo_err, fail, note_printer, print_json


@reads_files
def send(
    file: Annotated[Path, Argument(metavar="FILE", help="Events, cases, HL7 v2 or FHIR.")],
    reading: ReadOptions,
    url: Annotated[
        str, Option("--url", metavar="URL", envvar="THEATREFLOW_URL", help="The service's API.")
    ] = "http://127.0.0.1:8000",
    site_id: Annotated[
        str | None, Option("--site", metavar="ID", help="Default: the service's only site.")
    ] = None,
    date: Annotated[
        str | None,
        Option(metavar="YYYY-MM-DD", help="Book this date's cases alone, and undated ones on it."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what HL7 messages would give, and store nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Post a file of events, cases, HL7 or FHIR to a running service. A resend is safe.

    If the service needs a token, put it in THEATREFLOW_TOKEN.

    Cases become bookings with the source "file", timed at the service's own "now". An event clock
    that has seen no event starts at the midnight before the file's first date. The service reads a
    list of up to 2 MB. A larger one is read here, without the site's own words or its key for ids.

    --json gives "accepted", "duplicates" and "sequence".
    """
    from monitor.client import ServiceError
    from streams.feeds.fhir.files import fhir_document
    from streams.feeds.files.json_files import EventFile
    from streams.feeds.files.reader import holds_table, parse_file
    from streams.feeds.files.records import CaseFile
    from streams.feeds.files.text import read_bytes
    from streams.feeds.hl7.decoding import is_hl7
    from theatreflow.cli.client import CommandClient
    from theatreflow.cli.input.files import report_reading
    from theatreflow.cli.sending import bookings, post_in_batches
    from theatreflow.cli.sending_hl7 import send_messages

    asked, note = parse_date(date), note_printer(as_json)
    reading = replace(reading, date=asked, booked_only=True)
    data = read_bytes(file)
    if is_hl7(data):
        send_messages(file, data, reading, url, site_id, dry_run, as_json)
        return
    if dry_run:
        raise InputError(f"--dry-run is for HL7 v2 messages, and {file} holds none.")
    fhir = fhir_document(data, str(file), reading.encoding)
    # A table may need the site's own words, so only the service can say that it is at fault.
    is_table = fhir is None and holds_table(data, str(file), reading)
    contents = None if is_table or fhir is not None else parse_file(data, str(file), reading)
    if asked and not (is_table or isinstance(contents, CaseFile)):
        kind = "events" if contents else "FHIR resources"
        raise InputError(f"--date chooses among cases, and {file} holds {kind}.")
    if isinstance(contents, EventFile):
        report_reading(contents, note)
    try:
        with closing(CommandClient(url)) as client:
            try:
                site = client.site(site_id)
            except ServiceError as error:
                if is_table:
                    _refuse_if_faulty(data, str(file), reading, error)
                raise
            if fhir is not None:
                receipt, warnings = client.post_fhir(site.id, fhir, str(file))
                for warning in warnings:
                    echo_err(warning)
            elif isinstance(contents, EventFile):
                receipt = post_in_batches(client, site, contents.events)
            else:
                events = bookings(data, str(file), reading, client, site, note)
                receipt = post_in_batches(client, site, events)
    except ServiceError as error:
        fail(str(error))
    if as_json:
        print_json(receipt.model_dump())
    else:
        sent = receipt.accepted + receipt.duplicates
        echo(
            f"Sent {counted(sent, 'event')} to {site.id}: {receipt.accepted:,} accepted, "
            f"{counted(receipt.duplicates, 'duplicate')}. The log is at {receipt.sequence}."
        )


def _refuse_if_faulty(data: bytes, name: str, reading: ReadOptions, failure: Exception) -> None:
    """Raise the table's own faults, if it has any, together with the service's failure."""
    from streams.feeds.files.reader import parse_cases

    try:
        parse_cases(data, name, reading)
    except InputError as error:
        raise InputError(f"{error}\n{failure}") from None
