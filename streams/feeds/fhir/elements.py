"""Models of the FHIR elements that are read. An element that is not named here is dropped."""

import copy
import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from domain.errors import faults
from domain.values import Duration, Id, NotBool, Timestamp
from streams.feeds.fhir.outcome import Issue, Json, RefusedError


class Element(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        alias_generator=to_camel,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
    )

    needed: ClassVar[tuple[str, ...]] = ("resourceType",)
    """The elements in which a fault refuses the resource. Any other is passed over."""

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            raise ValueError("must be a JSON object")
        return {key: value for key, value in raw.items() if value not in (None, "")}


class Coding(Element):
    system: str = ""
    code: str = ""
    display: str = ""


class Concept(Element):
    coding: list[Coding] = []
    text: str = ""

    @property
    def words(self) -> list[str]:
        """The concept's displays, text and codes, the most readable first."""
        displays = (coding.display for coding in self.coding)
        return list(filter(None, (*displays, self.text, *(coding.code for coding in self.coding))))


class Identifier(Element):
    use: str = ""
    type: Concept = Field(default_factory=Concept)
    system: str = ""
    value: str = ""


class Reference(Element):
    reference: str = ""
    type: str = ""
    identifier: Identifier = Field(default_factory=Identifier)
    display: str = ""

    def to_patient(self) -> "Reference":
        """Return the reference with the type Patient, for an element that can hold no other."""
        return self.model_copy(update={"type": "Patient"})


class Meta(Element):
    version_id: str = ""
    last_updated: Timestamp | None = None
    tag: list[Coding] = []


class Resource(Element):
    resource_type: Annotated[str, Field(pattern=r"^[A-Z][A-Za-z]{1,40}$")]


class Request(Element):
    method: str = ""
    url: str = ""


class BundleEntry(Element):
    full_url: str = ""
    resource: dict[str, Any] | None = None
    request: Request = Field(default_factory=Request)


class Bundle(Element):
    type: str = ""
    timestamp: Timestamp | None = None
    entry: list[Any] = []

    needed = ("type", "entry")


class Identified(Resource):
    id: Id | None = None
    identifier: list[Identifier] = []


class Location(Identified):
    name: str = ""
    alias: list[str] = []
    type: list[Concept] = []
    managing_organization: Reference | None = None


class Device(Identified):
    type: Concept = Field(default_factory=Concept)


class PractitionerRole(Identified):
    practitioner: Reference | None = None
    code: list[Concept] = []


class CaseResource(Identified):
    meta: Meta = Field(default_factory=Meta)
    contained: list[dict[str, Any]] = []
    modifier_extension: list[Any] = []
    based_on: list[Reference] = []

    needed: ClassVar[tuple[str, ...]] = (
        *("id", "identifier", "status", "modifierExtension", "performedPeriod", "partOf"),
    )


class ServiceRequest(CaseResource):
    status: str = ""
    priority: str = ""
    code: Concept = Field(default_factory=Concept)
    subject: Reference = Field(default_factory=Reference)

    needed = ()


class Participant(Element):
    type: list[Concept] = []
    actor: Reference = Field(default_factory=Reference)
    required: str = ""
    status: str = ""


class Appointment(CaseResource):
    status: str = ""
    service_category: list[Concept] = []
    service_type: list[Concept] = []
    specialty: list[Concept] = []
    appointment_type: Concept = Field(default_factory=Concept)
    priority: Annotated[int, Field(ge=0), NotBool] = 0
    start: str = ""
    end: str = ""
    minutes_duration: Duration | None = None
    created: str = ""
    comment: str = ""
    participant: list[Participant] = []


class Period(Element):
    # Text, because a date alone is valid FHIR, and is a fault only where the time is needed.
    start: str = ""
    end: str = ""


class Performer(Element):
    function: Concept = Field(default_factory=Concept)
    actor: Reference = Field(default_factory=Reference)


class Procedure(CaseResource):
    status: Literal[
        "preparation",
        "in-progress",
        "not-done",
        "on-hold",
        "stopped",
        "completed",
        "entered-in-error",
        "unknown",
    ]
    part_of: list[Reference] = []
    subject: Reference = Field(default_factory=Reference)
    performed_date_time: str = ""
    performed_period: Period = Field(default_factory=Period)
    performer: list[Performer] = []
    location: Reference | None = None


class EncounterLocation(Element):
    location: Reference = Field(default_factory=Reference)
    status: str = ""
    period: Period = Field(default_factory=Period)


class Encounter(CaseResource):
    status: str
    subject: Reference = Field(default_factory=Reference)
    appointment: list[Reference] = []
    period: Period = Field(default_factory=Period)
    location: list[EncounterLocation] = []


class _Moment(Element):
    at: Timestamp


_Element = TypeVar("_Element", bound=Element)


def parse(model: type[_Element], raw: object, path: str) -> _Element:
    """Validate JSON as that model, or raise `RefusedError` with the path of each fault."""
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        issues = [
            Issue(
                ".".join(filter(None, (path, fault.field))),
                fault.message,
                "required" if fault.message == "is required" else "value",
                "error",
            )
            for fault in faults(error, model)
        ]
        raise RefusedError(issues) from None


def parse_leniently(model: type[_Element], raw: Json, path: str) -> tuple[_Element, list[Issue]]:
    """Validate JSON without its faulty elements, unless they are needed, and warn of each."""
    try:
        return parse(model, raw, path), []
    except RefusedError as refused:
        warnings = [
            Issue(one.path, f"was passed over ({one.message})", one.code, "warning")
            for one in refused.issues
        ]
    raw = copy.deepcopy(raw)
    try:
        model.model_validate(raw)
    except ValidationError as error:
        # From the last, so that removing an item of a list does not move the next one to remove.
        for fault in reversed(error.errors()):
            if fault["loc"] and fault["loc"][0] not in model.needed:
                _remove(raw, fault["loc"])
    return parse(model, raw, path), warnings


def _remove(value: Any, place: tuple[int | str, ...]) -> None:
    with suppress(LookupError, TypeError):
        for key in place[:-1]:
            value = value[key]
        del value[place[-1]]


def moment(text: str) -> dt.datetime | None:
    """Parse a date with a time of day, or return None for anything else."""
    try:
        next_day, count = re.subn(r"(?<=T)24(?=:00(:00(\.0+)?)?($|[Z+-]))", "00", text)
        return _Moment(at=next_day).at + dt.timedelta(days=count)
    except ValidationError:
        return None


def label(concepts: Iterable[Concept]) -> str | None:
    """Return the most readable name of the first concept that has one."""
    return next((" ".join(word.split()) for concept in concepts for word in concept.words), None)
