"""Fields to send in place of those that were sent, which datasets and refusals both carry."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

Fields = dict[str, str | int | bool]


class Suggestion(BaseModel):
    """Another way to read the same file. Nothing is read that way until it is asked for."""

    model_config = ConfigDict(frozen=True)

    fields: Fields = Field(
        description="The fields that were sent, with the change. Lists and objects are JSON text, "
        "so that they can go into a query string, a form or a JSON body as they are."
    )
    reason: str


def as_fields(values: dict[str, Any]) -> Fields:
    """Values as a query string can carry them."""
    return {
        name: json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value
        for name, value in values.items()
        if value is not None
    }
