"""`theatreflow hl7`: a dry run of HL7 v2 messages, with no service."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from theatreflow.cli.input.options import AsJson


def hl7(
    file: Annotated[Path, Argument(metavar="FILE", help="One HL7 v2 message, or several.")],
    site_file: Annotated[
        Path | None,
        Option("--site", metavar="FILE", help="The site file. Default: the usual codes, in UTC."),
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text's encoding. Default: by MSH-18.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show which events HL7 v2 messages would give, and why. Nothing is stored."""
    from domain.resources import Room
    from domain.site import Site
    from streams.feeds.files.sites.site_file import read_site
    from streams.feeds.files.text import read_bytes
    from streams.feeds.hl7.reader import read_messages
    from streams.feeds.known_events import KnownEvents
    from theatreflow.cli.input.hl7_files import messages_in
    from theatreflow.cli.output.hl7 import show_readings

    default_site = Site(id="site", timezone="UTC", rooms=(Room(id="OR1"),))
    site = read_site(site_file) if site_file else default_site
    messages = messages_in(file, read_bytes(file), encoding)
    show_readings(file, read_messages(KnownEvents(site, None), messages), as_json)
