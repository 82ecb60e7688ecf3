"""Turns a model's JSON Schema into a table of keys for each of the objects in it."""

import json
from collections import deque
from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter

from docs.tools.markdown import anchor, table, without_example
from domain.values import TimeOfDay

Schema = dict[str, Any]

_TIME_OF_DAY: str = TypeAdapter(TimeOfDay).json_schema()["pattern"]
_FORMATS = {"date-time": "timestamp", "time": "time of day", "date": "date"}
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}


class SchemaTables:
    """Gives each object one section, headed by the path of keys at which it is first met.

    Args:
        definitions: The schema's `$defs`.
        defaults: Whether to show defaults, which say nothing of a document that is only read.
    """

    def __init__(self, definitions: dict[str, Schema], defaults: bool = True) -> None:
        self._definitions = definitions
        self._defaults = defaults
        self._headings: dict[str, str] = {}
        self._pending: deque[str] = deque()

    def link(self, name: str, heading: str) -> str:
        """Return a link to that object's section, which gets the heading unless it has one."""
        if name not in self._headings:
            self._headings[name] = heading
            self._pending.append(name)
        return f"[{self._headings[name]}]({anchor(self._headings[name])})"

    def sections(self) -> Iterator[str]:
        """Yield the sections of the objects that have been linked to, and of those within them."""
        while self._pending:
            name = self._pending.popleft()
            schema, heading = self._definitions[name], self._headings[name]
            yield f"## {heading}"
            yield without_example(schema.get("description"))
            yield self.keys(schema, f"{heading}.")

    def keys(self, schema: Schema, prefix: str = "") -> str:
        """Return the table of an object's keys."""
        rows = [
            (
                f"`{key}`",
                self.type_of(field, prefix + key),
                "required" if key in schema.get("required", ()) else _default(field),
                field.get("description", ""),
            )
            for key, field in schema["properties"].items()
        ]
        if not self._defaults:
            rows = [(key, kind, "", meaning) for key, kind, _, meaning in rows]
        return table(("Key", "Type", "Default", "Meaning"), rows)

    def type_of(self, schema: Schema, path: str = "") -> str:
        """Return a value's type in words."""
        match schema:
            case {"$ref": reference}:
                name = reference.rpartition("/")[2]
                if "properties" in self._definitions[name]:
                    return self.link(name, path)
                return self.type_of(self._definitions[name], path)
            case {"anyOf": choices} | {"oneOf": choices}:
                kinds = (self.type_of(one, path) for one in choices if one.get("type") != "null")
                return " or ".join(dict.fromkeys(kinds))
            case {"const": value}:
                return f"`{value}`"
            case {"enum": values}:
                return ", ".join(f"`{value}`" for value in values)
            case {"prefixItems": parts}:
                return f"({', '.join(self.type_of(part, path) for part in parts)})"
            case {"items": item}:
                return f"list of {self.type_of(item, path)}"
            case {"additionalProperties": dict(value)}:
                return f"table of {self.type_of(value, path)}"
            case {"format": name} if name in _FORMATS:
                return _FORMATS[name]
            case _ if _is_time_of_day(schema):
                return _FORMATS["time"]
            case {"type": "object"}:
                return "table"
            case {"type": name}:
                return _TYPES.get(name, str(name))
        return "any value"


def _is_time_of_day(schema: Schema) -> bool:
    return schema.get("pattern") == _TIME_OF_DAY


def _default(field: Schema) -> str:
    value = field.get("default")
    if value in (None, "", [], {}) or "$ref" in field:
        return ""
    if _is_time_of_day(field) and isinstance(value, int):  # It is held as minutes since midnight.
        value = f"{value // 60:02}:{value % 60:02}"
    return f"`{json.dumps(value, ensure_ascii=False)}`"
