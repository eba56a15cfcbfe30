"""What programs were written against keeps working.

`released/openapi.json` is the contract as last released. After an addition, renew it with
`python -m tests.service.test_contract`, which refuses if anything was lost or changed.
"""

import copy
import json
import re
from pathlib import Path

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from estimation.catalog import METHODS
from service.app import create_app
from workers.settings import Settings

RELEASED = Path(__file__).parents[1] / "released/openapi.json"
PROSE = {"description", "summary", "title", "example", "examples", "info", "tags"}
MAY_GROW = {"enum", "oneOf", "anyOf", "parameters", "security"}


def without_prose(node, names=False):
    """`names` says that the keys here are fields' names, which may be called anything."""
    if isinstance(node, list):
        return [without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {key: value for key, value in node.items() if names or key not in PROSE}
    return {
        key: without_prose(value, key == "properties" and not names) for key, value in kept.items()
    }


def breaks(old, new, path=""):
    """Where `new` has lost or changed something of `old`, or demands more than it did."""
    name = path.rpartition(" > ")[2]
    if isinstance(old, dict) and isinstance(new, dict):
        if "anyOf" in new.keys() - old.keys() and "Options > " in path:  # an option takes more
            shared = {key: value for key, value in new.items() if key != "anyOf"}
            return min((breaks(old, shared | form, path) for form in new["anyOf"]), key=len)
        stricter = {"required", "enum", "maximum", "minimum", "maxItems", "maxLength", "pattern"}
        found = [
            f"{path} > {key}"
            for key in new.keys() - old.keys()
            if key in stricter and name != "properties"
        ]
        for key, value in old.items():
            found += (
                breaks(value, new[key], f"{path} > {key}") if key in new else [f"{path} > {key}"]
            )
        return found
    if isinstance(old, list) and isinstance(new, list) and name in MAY_GROW:
        added = [item for item in new if all(breaks(was, item) for was in old)]
        demanded = any(isinstance(item, dict) and item.get("required") is True for item in added)
        return [path] * (demanded or any(all(breaks(was, item) for item in new) for was in old))
    return [path] * (old != new)


def contract():
    return without_prose(create_app(Settings()).openapi())


def test_the_contract_has_lost_and_changed_nothing():
    assert breaks(json.loads(RELEASED.read_text()), contract()) == []


def test_the_released_contract_is_complete():
    assert contract() == json.loads(RELEASED.read_text()), "renew it, as this file's top says"


@pytest.mark.parametrize(
    "damage",
    [
        lambda spec: spec["paths"].pop("/v1/methods"),
        lambda spec: spec["paths"]["/v1/jobs"]["get"]["parameters"].pop(),
        lambda spec: spec["paths"]["/v1/jobs"]["get"]["parameters"].append({"required": True}),
        lambda spec: spec["components"]["schemas"]["JobInfo"]["properties"].pop("progress"),
        lambda spec: spec["components"]["schemas"]["DatasetInfo"]["properties"].pop("description"),
        lambda spec: spec["components"]["schemas"]["InlineDataset"]["required"].append("side"),
        lambda spec: spec["components"]["schemas"]["InlineDataset"]["properties"]["side"].update(
            default="x"
        ),
    ],
)
def test_the_comparison_notices_a_break(damage):
    released = json.loads(RELEASED.read_text())
    damaged = copy.deepcopy(released)
    damage(damaged)
    assert breaks(released, damaged)


def test_the_worked_examples_work(http):
    paths = http.get("/openapi.json").json()["paths"]
    uploads, jobs = (
        paths[f"/v1/{kind}"]["post"]["requestBody"]["content"] for kind in ("datasets", "jobs")
    )
    bodies = [
        json.dumps(example["value"]) for example in uploads["application/json"]["examples"].values()
    ]
    for body in [*bodies, uploads["text/csv"]["example"]]:
        assert http.post("/v1/datasets", content=body).json()["auctions"] == 30
    inline = jobs["application/json"]["examples"]["inline"]["value"]
    assert (
        http.post("/v1/jobs", json=inline, headers={"Prefer": "wait=60"}).json()["status"]
        == "succeeded"
    )
    for method in METHODS.values():
        method.parse(method.example_options)


def test_the_reference_page_loads_nothing_from_elsewhere(http):
    links = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert len(links) >= 2
    assert all(re.match("/[^/]", link) and http.get(link).is_success for link in links)


def test_generated_requests_get_only_documented_answers(service):
    checks = [
        not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_schema_conformance,
    ]
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
    operations = [operation.ok() for operation in schema.get_all_operations()]
    assert len(operations) >= 15
    for operation in operations:
        for mode in schemathesis.GenerationMode:

            @settings(max_examples=8, phases=[Phase.generate])
            @given(operation.as_strategy(generation_mode=mode))
            def answer(case):
                case.call_and_validate(checks=checks, timeout=60)

            if mode is schemathesis.GenerationMode.POSITIVE or operation.body or operation.query:
                answer()


if __name__ == "__main__":
    lost = breaks(json.loads(RELEASED.read_text()), contract()) if RELEASED.exists() else []
    if lost:
        raise SystemExit("\n".join(["The contract would break at:", *lost]))
    RELEASED.write_text(json.dumps(contract(), indent=1, sort_keys=True) + "\n")
