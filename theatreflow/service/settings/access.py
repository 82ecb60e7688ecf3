"""Settings for where the service listens, and who may reach it."""

import ipaddress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from domain.limits import EVENTS_A_SECOND
from monitor.origin_checks import is_loopback
from theatreflow.service.settings.group import Flag, Port, SettingsGroup

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def _networks(given: str | list[object]) -> list[Network]:
    text = given if isinstance(given, str) else " ".join(map(str, given))
    try:
        return [ipaddress.ip_network(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError("must be addresses or networks such as 10.2.0.7 or 10.2.0.0/24") from None


class AccessSettings(SettingsGroup):
    host: Annotated[
        str, Flag("ADDRESS", "Where to listen. Off loopback it needs a token. Default: 127.0.0.1.")
    ] = "127.0.0.1"
    port: Annotated[Port, Flag("N", "The port of the API and /metrics. Default: 8000.")] = 8000
    board_port: Annotated[Port, Flag("N", "The port of the board. Default: 8501.")] = 8501
    no_board: Annotated[bool, Flag(None, "Run without the board.")] = False
    mllp_port: Annotated[
        Port | None, Flag("N", "Take HL7 v2 over MLLP on this port. Default: off.")
    ] = None
    mllp_allow: Annotated[
        tuple[Network, ...],
        NoDecode,
        BeforeValidator(_networks),
        Flag("ADDRESS", "An address or network that may use MLLP. Repeat it for more."),
    ] = ()
    tls_cert: Annotated[
        Path | None, Flag("FILE", "A certificate chain in PEM, to serve TLS on every port.")
    ] = None
    tls_key: Annotated[Path | None, Flag("FILE", "The certificate's private key, in PEM.")] = None
    oidc_issuer: Annotated[
        str | None, Flag("URL", "An identity provider through which people sign in.")
    ] = None
    oidc_client_id: Annotated[str | None, Flag("ID", "This service's id at the provider.")] = None
    oidc_client_secret: SecretStr | None = None
    """This service's secret at the identity provider."""
    oidc_redirect_uri: Annotated[
        str | None, Flag("URL", "The board's address, followed by /sign-in/callback.")
    ] = None
    oidc_roles_claim: Annotated[
        str, Flag("NAME", "The claim that lists a person's roles. Default: roles.")
    ] = "roles"
    oidc_scopes: Annotated[
        str | None, Flag("NAMES", "The scopes to ask for besides openid. Default: profile,email.")
    ] = None
    max_event_rate: Annotated[
        int,
        Field(ge=1),
        Flag("N", f"Events a second from one sender to one site. Default: {EVENTS_A_SECOND}."),
    ] = EVENTS_A_SECOND

    @field_validator("host")
    @classmethod
    def _an_address(cls, host: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            raise ValueError("must be an address such as 127.0.0.1, or 0.0.0.0 for all") from None

    @field_validator("oidc_issuer")
    @classmethod
    def _over_tls(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            schemes = ("https", "http") if is_loopback(parts.hostname or "") else ("https",)
            if parts.scheme not in schemes or not parts.hostname:
                raise ValueError("must be an address that starts with https://")
        return url

    @field_validator("oidc_redirect_uri")
    @classmethod
    def _at_the_board(cls, url: str | None) -> str | None:
        if url is not None and urlsplit(url).path != "/sign-in/callback":
            raise ValueError("must be like https://board.example/sign-in/callback")
        return url
