"""Where the service listens, and who may reach it."""

import ipaddress
from typing import Annotated

from pydantic import Field, field_validator

from domain.limits import EVENTS_A_SECOND
from theatreflow.settings.group import Flag, Group, Port


class AccessSettings(Group):
    host: Annotated[str, Flag("ADDRESS", "A loopback address. Default: 127.0.0.1.")] = "127.0.0.1"
    port: Annotated[Port, Flag("N", "The port of the API and /metrics. Default: 8000.")] = 8000
    board_port: Annotated[Port, Flag("N", "The port of the board. Default: 8501.")] = 8501
    no_board: Annotated[bool, Flag(None, "Run without the board.")] = False
    mllp_port: Annotated[
        Port | None, Flag("N", "Take HL7 v2 over MLLP on this port. Default: off.")
    ] = None

    max_event_rate: Annotated[
        int,
        Field(ge=1),
        Flag("N", f"Events a second from one sender to one site. Default: {EVENTS_A_SECOND}."),
    ] = EVENTS_A_SECOND

    @field_validator("host")
    @classmethod
    def _on_loopback(cls, host: str) -> str:
        try:
            address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        except ValueError:
            address = None
        if address is None or not address.is_loopback:
            raise ValueError(
                "must be a loopback address such as 127.0.0.1, "
                "because the service has no access control"
            )
        return str(address)
