"""Free flags such as `--side procurement --covariates 'log(volume)'`, sorted by the catalog."""

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from estimation.data.description import Description
from estimation.data.matching import as_text
from estimation.errors import InputError, quote, suggest
from estimation.method import Method
from estimation.suggestions import Fields


def sort_flags(words: Sequence[str], method: Method[Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The dataset's fields and the method's options."""
    schemas = method.options.model_json_schema()["properties"]
    fields: dict[str, Any] = {}
    options: dict[str, Any] = {}
    for name, text in flag_pairs(words):
        is_option = name in schemas and (name not in Description.model_fields or text.isdecimal())
        if not is_option and name not in Description.model_fields:
            flags = [_flag(known) for known in (*Description.model_fields, *schemas)]
            raise InputError(
                "invalid_option",
                f"There is no flag {quote(_flag(name))}.{suggest(_flag(name), flags)} "
                f"`bidlens methods {method.name}` lists them.",
            )
        target = options if is_option else fields
        value = _value(name, text, schemas[name]) if is_option else text
        if name in target and not isinstance(value, list):
            raise InputError("invalid_option", f"{_flag(name)} is given twice. Give it once.")
        target[name] = target.get(name, []) + value if isinstance(value, list) else value
    return fields, options


def command_with(
    files: Sequence[Path],
    own: Mapping[str, object],
    words: Sequence[str],
    sent: Mapping[str, Any],
    suggested: Fields,
) -> str:
    """The command that was run, with the suggested fields in place of those that were sent."""
    pairs = [(name, str(value)) for name, value in own.items() if value is not None]
    pairs += [(name, text) for name, text in flag_pairs(words) if sent.get(name) != text]
    pairs += [(name, as_text(value)) for name, value in suggested.items()]
    flags = (f"{_flag(name)}={shlex.quote(text)}" for name, text in pairs)
    return " ".join(["bidlens estimate", shlex.join(map(str, files)), *flags])


def describe_flags(schema: dict[str, Any]) -> list[tuple[str, str]]:
    """Each flag of a model's JSON Schema, with its help."""
    lines = []
    for name, field in schema["properties"].items():
        choices = [str(c) for part in field.get("anyOf", [field]) for c in part.get("enum", [])]
        default = field.get("default")
        text = [field.get("description", "")]
        text += [f"One of {' '.join(choices)}."] if choices else []
        text += [] if default in (None, []) else [f"Default {default}."]
        lines.append((_flag(name), " ".join(text).strip()))
    return lines


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag_pairs(words: Sequence[str]) -> list[tuple[str, str]]:
    pairs, rest = [], list(words)
    while rest:
        word = rest.pop(0)
        if not word.startswith("--"):
            raise InputError(
                "invalid_option", f"{quote(word)} follows no flag. Write --name value."
            )
        name, has_value, text = word[2:].partition("=")
        if not has_value:
            text = rest.pop(0) if rest and not rest[0].startswith("--") else "true"
        pairs.append((name.replace("-", "_"), text))
    return pairs


def _value(name: str, text: str, schema: dict[str, Any]) -> Any:
    """Lists are written with commas or as JSON, and objects as JSON. Pydantic reads the rest."""
    kinds = {part.get("type", "object") for part in schema.get("anyOf", [schema])}
    if kinds & {"array", "object"} and text.lstrip().startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError as error:
            raise InputError(
                "invalid_option", f"{_flag(name)} is not valid JSON: {error}."
            ) from None
    return [item.strip() for item in text.split(",")] if "array" in kinds else text
