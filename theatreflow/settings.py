"""The service's settings: each a flag of `serve` and a THEATREFLOW_* environment variable."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from domain.errors import InputError, faults

PREFIX = "THEATREFLOW_"
Port = Annotated[int, Field(ge=0, le=65535)]
"""0 takes any free port."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    site: Annotated[tuple[Path, ...], NoDecode] = ()
    data: Path = Path("theatreflow-data")
    database: SecretStr | None = None
    host: str = "127.0.0.1"
    port: Port = 8000
    board_port: Port = 8501
    mllp_port: Port | None = None
    no_board: bool = False
    budget: Annotated[float, Field(ge=0, le=3600, allow_inf_nan=False)] = 2.0
    clock: Literal["wall", "events"] = "wall"
    durations: Annotated[tuple[str, ...], NoDecode] = ()
    """Each is FILE or SITE=FILE."""
    learn: bool = False

    @field_validator("site", "durations", mode="before")
    @classmethod
    def _one_path_or_several(cls, value: object) -> object:
        return split_paths(value) if isinstance(value, str) else value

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


def split_paths(variable: str) -> list[str]:
    if os.path.exists(variable):  # noqa: PTH110 - Path.exists raises for a very long list.
        return [variable]
    return [path.strip() for path in re.split(f"[,{os.pathsep}]", variable) if path.strip()]


def load_settings(**flags: Any) -> Settings:
    """The flags that were given (not None), over the environment, over the defaults."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        found = []
        for fault in faults(error, Settings):
            name = fault.field.partition("[")[0]
            place = f"--{name.replace('_', '-')}" if name in given else PREFIX + name.upper()
            found.append(f"{place}: {fault.message}.")
        raise InputError(" ".join(found)) from None
