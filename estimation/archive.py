"""Objects as JSON and plain arrays. Opening one builds only listed types, and runs no code."""

import io
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

from estimation.errors import InputError

FORMAT = 1


class Form(NamedTuple):
    """How to store a type other than by its fields: as the list of arguments of `restore`."""

    reduce: Callable[[Any], list[Any]]
    restore: Callable[..., Any]


class Archive:
    """For dataclasses and Pydantic models of `types`, and for those that `forms` describe."""

    def __init__(self, types: Iterable[type], forms: Mapping[type, Form] | None = None) -> None:
        self._forms = {kind.__name__: form for kind, form in (forms or {}).items()}
        self._types = {kind.__name__: kind for kind in (*types, *(forms or {}))}

    def pack(self, whole: Any) -> bytes:
        """A NumPy archive. What several parts share is kept once, and is shared again later."""
        arrays: dict[str, Any] = {}
        parts: list[Any] = []
        places: dict[int, int] = {}

        def encode(item: Any) -> Any:
            if isinstance(item, np.ndarray):
                arrays[str(len(arrays))] = item
                return {"array": str(len(arrays) - 1)}
            if isinstance(item, sparse.csr_array):
                return {"sparse": encode(item.toarray())}
            if isinstance(item, pl.Series):
                return {"series": encode(_parquet(item.to_frame()))}
            if isinstance(item, pl.DataFrame):
                return {"frame": encode(_parquet(item))}
            if isinstance(item, list | tuple):
                return {type(item).__name__: [encode(each) for each in item]}
            if isinstance(item, dict):
                return {"dict": {name: encode(each) for name, each in item.items()}}
            if type(item) in self._types.values():
                if id(item) not in places:
                    parts.append({type(item).__name__: described(item)})
                    places[id(item)] = len(parts) - 1
                return {"part": places[id(item)]}
            return item.item() if isinstance(item, np.generic) else item

        def described(item: Any) -> Any:
            if form := self._forms.get(type(item).__name__):
                return encode(form.reduce(item))
            if isinstance(item, BaseModel):  # what was left to its default stays so
                names = [name for name in vars(item) if name in item.model_fields_set]
            else:
                names = [each.name for each in fields(item)]
            return {name: encode(getattr(item, name)) for name in names}

        if "part" not in (top := encode(whole)):
            parts.append(top)
        head, archive = json.dumps({"format": FORMAT, "parts": parts}), io.BytesIO()
        np.savez(archive, allow_pickle=False, head=np.frombuffer(head.encode(), np.uint8), **arrays)
        return archive.getvalue()

    def unpack(self, content: bytes) -> Any:
        arrays = np.load(io.BytesIO(content), allow_pickle=False)
        head = json.loads(arrays["head"].tobytes())
        if head["format"] > FORMAT:
            raise InputError("newer_format", "A later version of bidlens stored this fit. Upgrade.")
        built: list[Any] = []

        def decode(item: Any) -> Any:
            if not isinstance(item, dict):
                return item
            [(kind, body)] = item.items()
            match kind:
                case "array":
                    return arrays[body]
                case "part":
                    return built[body]
                case "sparse":
                    return sparse.csr_array(decode(body))
                case "series":
                    return pl.read_parquet(decode(body).tobytes()).to_series()
                case "frame":
                    return pl.read_parquet(decode(body).tobytes())
                case "list" | "tuple":
                    return (list if kind == "list" else tuple)(map(decode, body))
            if kind in self._forms:
                return self._forms[kind].restore(*decode(body))
            parts = {name: decode(each) for name, each in body.items()}
            return parts if kind == "dict" else self._types[kind](**parts)

        for part in head["parts"]:  # each after those that it holds
            built.append(decode(part))
        return built[-1]


def _parquet(frame: pl.DataFrame) -> Any:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return np.frombuffer(buffer.getvalue(), np.uint8)
