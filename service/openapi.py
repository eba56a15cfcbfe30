"""The parts of the OpenAPI document that FastAPI cannot derive, since bodies are streamed."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from estimation.catalog import METHODS
from estimation.data.description import JSON_FIELDS, Description
from estimation.quotes.request import QuoteRequest
from service.access import GUARDED
from service.job_request import JobExtras
from service.problems import Problem, documented

_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}
# Thirty auctions of three bidders, whose bids are spread evenly up to 100.
_EXAMPLE = {
    "auction": [row // 3 + 1 for row in range(90)],
    "bid": [round(100 * ((row + 1) * 0.618034 % 1), 1) for row in range(90)],
}


def dataset_upload() -> dict[str, Any]:
    fields = _fields()
    for name in JSON_FIELDS:  # a query string and a form carry an object as text
        as_text = {"type": "string", "contentMediaType": "application/json"}
        fields[name] = as_text | {"description": fields[name]["description"]}
    rows = [dict(zip(_EXAMPLE, row, strict=True)) for row in zip(*_EXAMPLE.values(), strict=True)]
    lines = ["auction,bid", *(f"{row['auction']},{row['bid']}" for row in rows)]
    form = {
        "type": "object",
        "properties": {"file": _FILE, "lots": _FILE, **fields},
        "required": ["file"],
    }
    examples = {
        "columns": {"summary": "An object of columns", "value": {"side": "sale", "data": _EXAMPLE}},
        "rows": {"summary": "A list of rows", "value": {"side": "procurement", "data": rows}},
    }
    return {
        "parameters": [
            {"name": name, "in": "query", "schema": schema, "description": schema["description"]}
            for name, schema in fields.items()
        ],
        "requestBody": {
            "required": True,
            "content": {
                "application/json": {"schema": _ref("InlineDataset"), "examples": examples},
                "multipart/form-data": {"schema": form},
                "text/csv": {"schema": {"type": "string"}, "example": "\n".join(lines)},
                "application/octet-stream": {"schema": _FILE},
            },
        },
    }


def job_submission() -> dict[str, Any]:
    inline = {"method": "independent_values", "dataset": {"data": _EXAMPLE}, "options": {}}
    examples = {"inline": {"summary": "Data and method in one request", "value": inline}} | {
        name: {
            "summary": method.title,
            "value": {"method": name, "dataset_id": "ds_yours", "options": method.example_options},
        }
        for name, method in METHODS.items()
    }
    schema = {"oneOf": [_ref(f"Job_{name}") for name in METHODS]}
    content = {"application/json": {"schema": schema, "examples": examples}}
    return {"requestBody": {"required": True, "content": content}}


def quote_request() -> dict[str, Any]:
    example = {"lots": [{"lot": "North ridge", "appraisal": 3_000_000, "volume": 500}]}
    content = {"application/json": {"schema": _ref("QuoteRequest"), "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def document(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    models: list[type[BaseModel]] = [Problem, QuoteRequest, *(m.options for m in METHODS.values())]
    references, definitions = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REFERENCE
    )
    schemas = spec["components"]["schemas"]
    schemas.update(definitions["$defs"], InlineDataset=_inline_dataset())
    for name, method in METHODS.items():
        schemas[f"Job_{name}"] = {
            "type": "object",
            "title": method.title,
            "description": f"{method.purpose} Give either dataset_id or dataset.",
            "properties": {
                "method": {"type": "string", "const": name},
                "dataset_id": {"type": "string"},
                "dataset": _ref("InlineDataset"),
                "options": references[method.options, "validation"],
                **_extras(),
            },
            "required": ["method"],
            "additionalProperties": False,
        }
    spec["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            guarded = path.startswith(GUARDED)
            refusals = documented(401, 403) if guarded else documented(403)
            operation["responses"].update(
                {str(status): reply for status, reply in refusals.items()}
            )
            if guarded:
                operation["security"] = [{"key": []}, {}]
    return spec


def _extras() -> dict[str, Any]:
    """Generators of clients cannot read a pattern for an object's keys."""
    properties: dict[str, Any] = JobExtras.model_json_schema()["properties"]
    [value] = properties["labels"].pop("patternProperties").values()
    properties["labels"]["additionalProperties"] = value
    return properties


def _fields() -> dict[str, Any]:
    """The description's fields, without the null that a query string cannot spell."""
    properties = Description.model_json_schema()["properties"]
    return {
        name: {"description": schema["description"]} | schema["anyOf"][0]
        if "anyOf" in schema
        else schema
        for name, schema in properties.items()
    }


def _inline_dataset() -> dict[str, Any]:
    data = {
        "description": "A list of row objects, or an object of columns.",
        "oneOf": [
            {"type": "array", "items": {"type": "object"}},
            {"type": "object", "additionalProperties": {"type": "array", "items": {}}},
        ],
    }
    return {
        "type": "object",
        "properties": {"data": data, **_fields()},
        "required": ["data"],
        "additionalProperties": False,
    }


def _ref(model: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model)}
