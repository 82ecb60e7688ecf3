"""Writes a plan as JSON, reusing the JSON of the parts that earlier plans had too."""

from collections.abc import Callable
from typing import Any

from domain.caching import memoize
from domain.plan import BedOutlook, Plan
from domain.values import Model


def plan_json(plan: Plan) -> bytes:
    """Return what `model_dump_json` would, as bytes."""
    return _assembled(plan)


def _assembled(model: Plan | BedOutlook) -> bytes:
    """Return the JSON of a model that is new in each plan, though its parts seldom are."""
    pieces: list[bytes] = []
    for name in type(model).model_fields:
        value = getattr(model, name)
        pieces.append(b"," if pieces else b"{")
        if isinstance(value, Plan):
            pieces += b'"%s":' % name.encode(), _assembled(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], Model):
            write: Callable[[Any], bytes] = _assembled if name == "beds" else model_json
            pieces += b'"%s":[' % name.encode(), b",".join(map(write, value)), b"]"
        else:
            pieces.append(model.__pydantic_serializer__.to_json(model, include={name})[1:-1])
    return b"".join([*pieces, b"}"])


@memoize()
def model_json(model: Model) -> bytes:
    """Return a model's JSON, which is written only once."""
    return model.__pydantic_serializer__.to_json(model)
