"""The API calls that `send` makes, with errors that say which flag or variable to change."""

import os
import ssl
import time
from collections.abc import Iterator, Sequence
from typing import Any

import httpx
from pydantic import BaseModel

from domain.access import looks_like_token
from domain.errors import InputError, did_you_mean
from domain.events import Event, dump_event, parse_event
from domain.receipt import Receipt
from monitor.client import Client, ServiceError, SiteInfo, error_detail, path_part
from monitor.origin_checks import is_loopback
from streams.feeds.fhir.outcome import MEDIA_TYPE as FHIR_MEDIA_TYPE
from streams.feeds.fhir.outcome import RECEIPT_HEADERS, Json
from streams.feeds.files.options import ReadOptions
from streams.feeds.hl7.decoding import MEDIA_TYPE
from streams.feeds.hl7.reader import Reading

TOKEN_VARIABLE = "THEATREFLOW_TOKEN"
BATCH_SIZE = 200
_PAGE_SIZE = 1000
_REFUSED_AS_BAD = (400, 413, 422)
_HL7 = {"Content-Type": MEDIA_TYPE}
_FORWARDED_OPTIONS = ("date", "day_first", "sheet", "encoding", "hospital", "skip_bad_rows")


class _Readings(BaseModel):
    messages: list[Reading]


class Hl7Receipt(Receipt, _Readings):
    pass


class ListPreview(BaseModel):
    undated: int
    ignored_columns: tuple[str, ...]
    assumptions: tuple[str, ...]
    row_errors: tuple[str, ...]
    events: list[dict[str, object]]


class _Page(BaseModel):
    events: list[dict[str, Any]]


class _RetryingHttp(httpx.Client):
    """Waits and tries again after a 429, and raises `ServiceError` after a 401 or 403."""

    def send(self, request: httpx.Request, **options: Any) -> httpx.Response:
        response = super().send(request, **options)
        while response.status_code == 429 and response.headers.get("Retry-After", "").isdecimal():
            time.sleep(int(response.headers["Retry-After"]))
            response = super().send(request, **options)
        if response.status_code in (401, 403):
            raise ServiceError(
                f"The service refused: {error_detail(response)} "
                f"Set {TOKEN_VARIABLE} to a publisher's or a coordinator's token for the site."
            )
        return response


def api_address(url: str, flag: str) -> httpx.URL:
    """Parse the API's address, or raise an `InputError` that names the flag."""
    try:
        base = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65_535:
        raise InputError(f"{flag}: this is not an address such as http://127.0.0.1:8000.")
    return base


class CommandClient(Client):
    """The API client of a command, whose errors name the flag or variable to change."""

    timeout = httpx.Timeout(60, connect=5)

    def __init__(self, url: str) -> None:
        base = api_address(url, "--url")
        self._address = str(base.copy_with(userinfo=b""))
        # A variable and not a flag, which other users of the machine could read.
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if token and not looks_like_token(token):
            raise InputError(f"{TOKEN_VARIABLE}: this is not a token that theatreflow has made.")
        http = _RetryingHttp(
            base_url=base,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=self.timeout,
            verify=ssl.create_default_context() if base.scheme == "https" else True,
            # A proxy set for the outside world cannot reach this machine's loopback.
            trust_env=not is_loopback(base.host),
        )
        super().__init__(http)

    def close(self) -> None:
        self._http.close()

    def site(self, wanted: str | None) -> SiteInfo:
        """Return the site with that id, or the only one if no id is given."""
        sites = {site.id: site for site in self.sites()}
        if wanted is None and len(sites) == 1:
            return next(iter(sites.values()))
        if wanted in sites:
            return sites[wanted]
        known = f"The service has: {', '.join(sites)}."
        if wanted is None:
            raise InputError(f"Choose a site with --site ID. {known}")
        raise InputError(
            f'--site: there is no site "{wanted}".{did_you_mean(wanted, sites)} {known}'
        )

    def log(self, site: str) -> Iterator[Event]:
        """Yield every event in the site's log."""
        page = {"after": 0, "limit": _PAGE_SIZE}
        while events := self.get(_path(site, "events"), _Page, page).events:
            yield from map(parse_event, events)
            page["after"] = events[-1]["sequence"]

    def post_events(self, site: str, events: Sequence[Event]) -> Receipt:
        body = [dump_event(event) for event in events]
        return self.post(_path(site, "events"), Receipt, body)

    def preview_list(self, site: str, data: bytes, name: str, reading: ReadOptions) -> ListPreview:
        """Have the service read a list, and return the events that would book it."""
        query = {key: getattr(reading, key) for key in _FORWARDED_OPTIONS}
        columns = [f"{key}={heading}" for key, heading in reading.columns.items()]
        query |= {"name": name, "flags": True, "column": columns}
        path = _path(site, "lists/preview")
        response = self.request("POST", path, query, allowed=_REFUSED_AS_BAD, content=data)
        if response.is_error:
            raise InputError(error_detail(response))
        return self.parse(response, ListPreview)

    def post_hl7(self, site: str, messages: bytes, skip_bad: bool) -> Hl7Receipt:
        path, query = _path(site, "hl7"), {"skip_bad": skip_bad}
        response = self.request("POST", path, query, headers=_HL7, content=messages)
        return self.parse(response, Hl7Receipt)

    def preview_hl7(self, site: str, messages: bytes) -> list[Reading]:
        response = self.request("POST", _path(site, "hl7/preview"), headers=_HL7, content=messages)
        return self.parse(response, _Readings).messages

    def post_fhir(self, site: str, document: Json, name: str) -> tuple[Receipt, list[str]]:
        """Send a FHIR document, and return the receipt and the service's warnings."""
        path, headers = _path(site, "fhir"), {"Content-Type": FHIR_MEDIA_TYPE}
        answer = self.request("POST", path, headers=headers, allowed=_REFUSED_AS_BAD, json=document)
        faults = "\n".join(_diagnostics(answer.json(), "error"))
        if answer.is_error:
            raise InputError(f"{name} was refused, and nothing was stored.\n{faults}")
        if faults:
            raise InputError(
                f"Some entries of {name} were refused. The others are stored.\n{faults}"
            )
        counts = {key: int(answer.headers[header]) for key, header in RECEIPT_HEADERS.items()}
        return Receipt(**counts), list(_diagnostics(answer.json(), "warning"))

    def _refusal(self, response: httpx.Response) -> Exception:
        status, detail = response.status_code, error_detail(response)
        if status in _REFUSED_AS_BAD:
            return InputError(f"The service refused the events: {detail}")
        return ServiceError(f"{self._address} answered {status}: {detail}", status)

    def _unreadable_message(self) -> str:
        return f"{self._address} is not Theatreflow's API. Check --url."

    def _no_answer_message(self, error: httpx.HTTPError) -> str:
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"The certificate of {self._address} is not trusted "
                f"({cause.verify_message.rstrip('.')}). Use the host name that it was made for, "
                "and name a private authority's certificate in SSL_CERT_FILE."
            )
        advice = "Start the service with theatreflow serve, or give its address with --url."
        was_cut_off = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError)
        if cause:
            advice = "If the service has no TLS, begin --url with http://."
        elif was_cut_off and self._http.base_url.scheme == "http":
            advice = "If the service has TLS, begin --url with https://."
        return f"No answer from {self._address} ({str(error) or 'timed out'}). {advice}"


def _path(site: str, route: str) -> str:
    return f"/v1/sites/{path_part(site)}/{route}"


def _diagnostics(answer: Json, severity: str) -> Iterator[str]:
    outcomes = [answer, *(entry["response"]["outcome"] for entry in answer.get("entry", ()))]
    for outcome in outcomes:
        issues = outcome.get("issue", ())
        yield from (issue["diagnostics"] for issue in issues if issue["severity"] == severity)
