"""Settings for the database and for Kafka."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import SecretStr, field_validator

from theatreflow.service.settings.group import Flag, SettingsGroup

_SERVER = re.compile(r"(?:kafka://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::(\d{1,5}))?/?", re.ASCII)


class StorageSettings(SettingsGroup):
    data: Annotated[
        Path, Flag("DIR", "Where the SQLite database lives. Default: theatreflow-data.")
    ] = Path("theatreflow-data")
    database: Annotated[
        SecretStr | None, Flag("URL", "A database to use instead of the one in --data.")
    ] = None
    broker: Annotated[
        str | None, Flag("URL", "Kafka, as kafka://HOST:PORT[,HOST:PORT]. Default: none.")
    ] = None
    broker_prefix: Annotated[
        str, Flag("NAME", "Names the group, NAME.events and NAME.plans. Default: theatreflow.")
    ] = "theatreflow"
    broker_tls: Annotated[bool, Flag(None, "Reach the broker over TLS.")] = False
    broker_ca: Annotated[
        Path | None, Flag("FILE", "Trust this authority for the broker, not the system's.")
    ] = None
    broker_cert: Annotated[Path | None, Flag("FILE", "A certificate to show the broker.")] = None
    broker_key: Annotated[Path | None, Flag("FILE", "Its key, unless that file has it.")] = None
    broker_sasl: Annotated[
        Literal["plain", "scram-sha-256", "scram-sha-512"] | None,
        Flag("MECHANISM", "Sign in to the broker by plain, scram-sha-256 or scram-sha-512."),
    ] = None
    broker_user: Annotated[
        str | None, Flag("NAME", "The SASL user. Its password is THEATREFLOW_BROKER_PASSWORD.")
    ] = None
    broker_password: SecretStr | None = None
    """The password of the SASL user."""

    @field_validator("broker")
    @classmethod
    def _as_servers(cls, url: str | None) -> str | None:
        """Return the URL as kafka://HOST:PORT,HOST:PORT."""
        if url is None:
            return None
        servers = []
        for part in re.split("[,;]", url):
            found = _SERVER.fullmatch(part.strip())
            port = int(found[2] or 9092) if found else 0
            if not (found and url.startswith("kafka://") and 0 < port < 65536):
                raise ValueError("must be kafka://HOST:PORT, with commas between several servers")
            servers.append(f"{found[1]}:{port}")
        return f"kafka://{','.join(servers)}"

    @field_validator("broker_prefix")
    @classmethod
    def _fit_for_a_topic(cls, prefix: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", prefix):
            raise ValueError('must be up to 200 letters, digits, ".", "_" and "-"')
        return prefix

    @field_validator("broker_sasl", mode="before")
    @classmethod
    def _in_either_case(cls, mechanism: object) -> object:
        return mechanism.lower() if isinstance(mechanism, str) else mechanism
