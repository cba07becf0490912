"""What the OpenAPI document needs beyond what FastAPI can see, so that a generated client is whole and reads well."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute

from nfamily.events.event import FIELDS_OF, Event
from nfamily.questions.kinds import KINDS
from nfamily_service.access import token_needed
from nfamily_service.erasures import Person


def named(schema: type) -> dict[str, str]:
    """A reference to the schema of a body that a route reads for itself."""
    return {"$ref": f"#/components/schemas/{schema.__name__}"}


def complete_description(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        bodies = [kind.question for _, kind in sorted(KINDS.items()) if kind.method == "POST"]
        document["components"]["schemas"] |= {
            "Event": _plain_event(),
            "Person": Person.model_json_schema(),
            **{question.__name__: question.model_json_schema() for question in bodies},
        }
        document["components"]["securitySchemes"] = {
            kind: {"type": "http", "scheme": "bearer", "description": f"The `--{kind}-token`, if the API has one."}
            for kind in ("read", "write")
        }
        names = {
            route.path: route.name for route in app.routes if isinstance(route, APIRoute) and route.include_in_schema
        }
        for path, methods in document["paths"].items():
            for operation in methods.values():
                operation["operationId"] = names[path]
                if kind := token_needed(path):
                    operation["security"] = [{kind: []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _plain_event() -> dict[str, Any]:
    """One object with typed fields. Generators cannot follow rules that depend on the op, so those are in words."""
    schema = Event.model_json_schema()
    for rule in schema.pop("allOf"):
        for field, types in rule["then"]["properties"].items():
            schema["properties"][field] |= types
    reads = "; ".join(f"`{op}`: {', '.join(fields)}" for op, fields in FIELDS_OF.items())
    schema["properties"]["op"]["description"] = (
        f"What each op reads. {reads}. `/schemas/event.json` has the full rules."
    )
    return schema
