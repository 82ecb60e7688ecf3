"""Generates the reference pages from the descriptions in the code."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

from typer.main import get_command

from docs.tools.markdown import table, without_example
from docs.tools.pages import DOCS
from docs.tools.schema_tables import Schema, SchemaTables
from domain.descriptions import describe_fields
from domain.events import EVENT_TYPES, Envelope
from domain.plan import Plan
from domain.site import Site
from domain.week import WeekRequest, WeekStudy
from monitor.metrics.definitions import MetricDefinitions
from monitor.metrics.opening_hours import export_open_rooms
from monitor.metrics.outputs import OutputMetrics
from theatreflow.api import openapi
from theatreflow.api.app import ROUTERS, create_api
from theatreflow.cli.app import build_app
from theatreflow.service.settings import Settings
from theatreflow.service.settings.group import PREFIX, Flag

_AT_A_SITE = "/v1/sites/{site}"


def site_file() -> Iterator[str]:
    yield "[Site file](../site.md) explains how these keys work together."
    yield from _document(Site.model_json_schema())


def plan() -> Iterator[str]:
    yield "[HTTP API](../api.md) says how to read a plan. `theatreflow plan --json` prints one."
    yield from _document(Plan.model_json_schema(mode="serialization"), defaults=False)


def week() -> Iterator[str]:
    yield "[Planning a week](../week.md) takes a request, and gives a result."
    yield "## Request"
    yield from _document(WeekRequest.model_json_schema())
    yield "## Result"
    yield "The result, and each plan within it, also has the keys of [a day's plan](plan.md)."
    result = WeekStudy.model_json_schema(mode="serialization")
    for schema in (result, *result["$defs"].values()):
        if schema.get("properties", {}).keys() >= Plan.model_fields.keys():
            for key in Plan.model_fields:
                del schema["properties"][key]
    yield from _document(result, defaults=False)


def _document(schema: Schema, defaults: bool = True) -> Iterator[str]:
    tables = SchemaTables(schema.get("$defs", {}), defaults)
    if "$ref" in schema:  # A model that contains itself is among its own definitions.
        schema = schema["$defs"][schema["$ref"].rpartition("/")[2]]
    yield tables.keys(schema)
    yield from tables.sections()


def events() -> Iterator[str]:
    definitions = openapi.components()
    for key in definitions["Case"]["properties"].keys() - {"id"}:
        del definitions["CaseChanges"]["properties"][key]  # The case's own table has them.
    tables = SchemaTables(definitions)
    yield "[Events](../events.md) says how they are read. Each also has a `type` and its `data`."
    yield tables.keys(Envelope.model_json_schema())
    yield "## Types"
    rows = []
    for name, model in EVENT_TYPES.items():
        schema = definitions[model.__name__]
        data = schema["properties"]["data"]["$ref"].rpartition("/")[2]
        link = tables.link(data, re.sub(r"(?<=.)([A-Z])", r" \1", data).capitalize())
        rows.append((f"`{name}`", link, without_example(schema.get("description"))))
    yield table(("Type", "Data", "Meaning"), rows)
    yield from tables.sections()


def commands() -> Iterator[str]:
    yield "[Commands](../commands.md) shows them at work."
    yield from _subcommands(get_command(build_app()), "")
    yield "## Variables"
    yield "The service reads these from its environment. A flag comes before its variable."
    schema = Settings.model_json_schema()
    describe_fields(schema, Settings)
    rows = []
    for name, field in Settings.model_fields.items():
        flag = next((mark for mark in field.metadata if isinstance(mark, Flag)), None)
        meaning = flag.help if flag else schema["properties"][name].get("description", "")
        flag_name = f"`--{name.replace('_', '-')}`" if flag else ""
        rows.append((f"`{PREFIX}{name.upper()}`", flag_name, meaning))
    yield table(("Variable", "Flag of `serve`", "Meaning"), rows)


def _subcommands(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _subcommands(command, f"{prefix}{name} ")
            continue
        yield f"## {prefix}{name}"
        yield _flags_as_code(inspect.cleandoc(command.help))
        rows = [_parameter(one) for one in command.params if not getattr(one, "hidden", False)]
        yield table(("Argument or flag", "Default", "Meaning"), rows)


def _parameter(parameter: Any) -> tuple[str, str, str]:
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or parameter.name.upper()
    else:
        usage = " / ".join((*parameter.opts, *parameter.secondary_opts))
        usage += "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    has_default = parameter.default is not None and parameter.default is not False
    default = "required" if parameter.required else f"`{parameter.default}`" * has_default
    return f"`{usage}`", default, _flags_as_code(parameter.help or "")


def _flags_as_code(text: str) -> str:
    return re.sub(r"(?<![\w`])--[a-z][a-z-]*", r"`\g<0>`", text)


def routes() -> Iterator[str]:
    document = create_api(mock.Mock(), mock.Mock(), None).openapi()  # No request is served.
    tables = SchemaTables(document["components"]["schemas"])
    rules = {route.path_format: rule for router, rule in ROUTERS for route in router.routes}
    yield (
        "[HTTP API](../api.md) has examples, and a running service has the schema of every body at "
        "`/docs`. The [roles](../access.md) apply once the service has tokens. "
        f"Here … stands for `{_AT_A_SITE}`."
    )
    subject = None
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if subject != (subject := operation.get("tags", ["other"])[0]):
                yield f"## {subject[0].upper()}{subject[1:]}"
            rule = rules[path]
            roles = rule.read if method == "get" else rule.write
            yield f"### {method.upper()} {path.replace(_AT_A_SITE, '…')}"
            yield operation.get("description", "")
            yield "It needs no token." if path in rule.public else f"Roles: {', '.join(roles)}."
            yield tables.keys(_query_schema(operation))
            yield table(("Status", "Meaning"), _statuses(operation))


def _statuses(operation: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for status, response in sorted(operation["responses"].items()):
        if status not in ("401", "403"):  # The roles cover those.
            yield status, response["description"].replace("Successful Response", "Done.")


def _query_schema(operation: dict[str, Any]) -> Schema:
    """Return a route's query parameters and headers as the schema of one object."""
    given = [one for one in operation.get("parameters", ()) if one["in"] != "path"]
    return {
        "properties": {
            one["name"]: one["schema"] | {"description": one.get("description", "")}
            for one in given
        },
        "required": [one["name"] for one in given if one.get("required")],
    }


def metrics() -> Iterator[str]:
    definitions = MetricDefinitions()
    definitions.broker_gauge()
    OutputMetrics(definitions.registry)
    export_open_rooms(definitions.registry, ())
    yield "`GET /metrics` serves these, and the usual `process_*` metrics."
    rows = [
        (
            f"`{family.name}{'_total' * (family.type == 'counter')}`",
            family.type,
            ", ".join(f"`{label}`" for label in getattr(collector, "_labelnames", ())),
            family.documentation,
        )
        # The client has no public way to the labels of a metric that has no series yet.
        for collector in definitions.registry._collector_to_names
        for family in collector.collect()
        if family.name.startswith("theatreflow_")
    ]
    yield table(("Name", "Type", "Labels", "Meaning"), sorted(rows))


def python() -> Iterator[str]:
    yield "These are the [public names](../architecture.md#python-interface)."
    yield from (f"::: {name}" for name in public_names())


def public_names() -> list[str]:
    """Return the names in the architecture page's table of the Python interface."""
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    return re.findall(r"^\| `([\w.]+)` \|", page.partition("## Python interface")[2], re.MULTILINE)


GENERATORS: dict[str, Callable[[], Iterator[str]]] = {
    "site-file.md": site_file,
    "events.md": events,
    "plan.md": plan,
    "week.md": week,
    "commands.md": commands,
    "routes.md": routes,
    "metrics.md": metrics,
    "python.md": python,
}


def reference_page(name: str) -> str:
    """Return a page of docs/reference: its title, with generated text in place of the rest."""
    title = (DOCS / "reference" / name).read_text(encoding="utf-8").splitlines()[0]
    return "\n\n".join(filter(None, (title, *GENERATORS[name]()))) + "\n"
