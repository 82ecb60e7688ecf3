"""Loads a file of FHIR resources as one document, for `send`."""

import re

from domain.errors import InputError
from streams.feeds.fhir.outcome import Json
from streams.feeds.files.json_files import json_items
from streams.feeds.files.records import BadRowError
from streams.feeds.files.text import decode


def fhir_document(data: bytes, name: str, encoding: str | None = None) -> Json | None:
    """Return a file's resource or Bundle, or None if the file is not FHIR.

    An array of resources, or one on each line, becomes one Bundle.
    """
    # Without NUL bytes, the key reads the same in UTF-8, UTF-16 and any code page.
    if not re.search(rb'"resourceType"\s*:', data.replace(b"\0", b"")):
        return None
    resources = [value for _, value in json_items(decode(data, name, encoding).text, name)]
    if bad := next((value for value in resources if isinstance(value, BadRowError)), None):
        raise InputError(f"{name}, {bad}")
    if len(resources) == 1 and isinstance(resources[0], dict):
        return resources[0]
    entries = [{"resource": resource} for resource in resources]
    return {"resourceType": "Bundle", "type": "collection", "entry": entries}
