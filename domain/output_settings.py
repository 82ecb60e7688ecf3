"""The `[[outputs]]` of a site file: the receivers that are told of changes to the plan."""

import hashlib
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, StringConstraints, model_validator

from domain.values import Id, Model, NotBool

# A counted repeat of \w would take a tenth of a second to compile, at every start.
_VariableName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_]\w*$", max_length=128)]
_SCHEMES = {"webhook": ("http", "https"), "fhir": ("http", "https"), "hl7": ("mllp", "mllps")}


class Output(Model):
    """One receiver. No error quotes its address, which may hold a secret."""

    kind: Literal["webhook", "hl7", "fhir"]
    """What the receiver takes."""
    url: str = Field(repr=False)
    """The webhook's address, the FHIR server's base, or `mllp://HOST:PORT` (`mllps://` for TLS)."""
    name: Annotated[str, StringConstraints(pattern=r"^[\w.-]+$", max_length=64)] | None = None
    """What metrics and the message view call it.

    A named output keeps its unsent messages when its `url` changes. Default: its kind and a digest
    of its address.
    """
    secret_env: _VariableName | None = None
    """The environment variable with a webhook's signing secret or a FHIR server's bearer token."""
    min_slip_min: Annotated[int, Field(ge=1, le=240), NotBool] = 10
    """A new time is sent once it is this far from the last one that the receiver got."""
    dry_run: bool = False
    """Whether messages are only logged and shown, and never sent."""
    application: Id | None = None
    """The receiving application of an HL7 output, for MSH-5."""
    facility: Id | None = None
    """The receiving facility of an HL7 output, for MSH-6."""

    @property
    def id(self) -> str:
        """The name under which its queue is stored."""
        return self.name or f"{self.kind}-{hashlib.sha256(self.url.encode()).hexdigest()[:6]}"

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        is_hl7 = self.kind == "hl7"
        form = "mllp://HOST:PORT" if is_hl7 else "https://HOST/PATH"
        wrong = f'the url of the kind "{self.kind}" must be like {form}'
        try:
            parts = urlsplit(self.url)
            port, host = parts.port, (parts.hostname or "").encode("idna")
        except ValueError:
            raise ValueError(wrong) from None
        is_one_word = self.url.isprintable() and " " not in self.url
        if parts.scheme not in _SCHEMES[self.kind] or not (host and is_one_word) or port == 0:
            raise ValueError(wrong)
        if is_hl7 and (port is None or parts.path.strip("/") or parts.query):
            raise ValueError(wrong)
        if parts.username is not None:
            raise ValueError("the url must not hold a user name or password. Use secret_env")
        if self.kind == "fhir" and (parts.query or parts.fragment):
            raise ValueError("the url must be the server's base, with no query")
        if is_hl7 and self.secret_env:
            raise ValueError('secret_env is only for the kinds "webhook" and "fhir"')
        if not is_hl7 and (self.application or self.facility):
            raise ValueError('application and facility are only for the kind "hl7"')
        return self
