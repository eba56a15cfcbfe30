"""Objects as JSON and plain arrays. Opening one builds only listed types, and runs no code."""

import io
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy import sparse

from estimation.errors import InputError

# Format 1 has a member of the NumPy archive for each array. Format 2 has one block, since a fit
# has hundreds of arrays, and opening so many members is slow.
FORMAT = 2
_ALIGNMENT, _TAIL = 64, 8

Bytes = NDArray[np.uint8]


class Form(NamedTuple):
    """How to store a type other than by its fields: as the list of arguments of `restore`."""

    reduce: Callable[[Any], list[Any]]
    restore: Callable[..., Any]

    @classmethod
    def with_cached(cls, kind: type, name: str) -> "Form":
        """For a dataclass, with a cached property that the receiver need not compute again."""

        def restore(cached: Any, *parts: Any) -> Any:
            vars(whole := kind(*parts))[name] = cached
            return whole

        names = [name, *(each.name for each in fields(kind))]
        return cls(lambda whole: [getattr(whole, each) for each in names], restore)


class Archive:
    """For dataclasses and Pydantic models of `types`, and for those that `forms` describe."""

    def __init__(self, types: Iterable[type], forms: Mapping[type, Form] | None = None) -> None:
        self._forms = {kind.__name__: form for kind, form in (forms or {}).items()}
        self._types = {kind.__name__: kind for kind in (*types, *(forms or {}))}
        self._listed = set(self._types.values())

    def pack(self, whole: Any) -> bytes:
        """A NumPy archive, whose checksum guards a copy that is kept."""
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, block=self.to_block(whole))
        return archive.getvalue()

    def unpack(self, content: bytes) -> Any:
        members = np.load(io.BytesIO(content), allow_pickle=False)
        if "block" in members:
            return self.from_block(members["block"])
        return self._built(json.loads(members["head"].tobytes()), members.__getitem__)

    def to_block(self, whole: Any) -> Bytes:
        """The arrays end to end, then the JSON, and then its length.

        What several parts share is kept once, and is shared again later.
        """
        arrays = _Pieces()
        parts: list[Any] = []
        places: dict[int, int] = {}

        def encode(item: Any) -> Any:
            if type(item) in self._listed:
                if id(item) not in places:
                    parts.append({type(item).__name__: described(item)})
                    places[id(item)] = len(parts) - 1
                return {"part": places[id(item)]}
            if isinstance(item, np.ndarray):
                return {"array": arrays.add(item)}
            if isinstance(item, sparse.csr_array):
                return {"sparse": encode(item.toarray())}
            if isinstance(item, pl.Series):
                if item.dtype in (pl.Float64, pl.Int64) and not item.has_nulls():
                    return {"numbers": encode([item.name, item.to_numpy()])}
                return {"series": encode(_parquet(item.to_frame()))}
            if isinstance(item, pl.DataFrame):
                return {"frame": encode(_parquet(item))}
            if isinstance(item, list | tuple):
                return {type(item).__name__: [encode(each) for each in item]}
            if isinstance(item, dict):
                return {"dict": {name: encode(each) for name, each in item.items()}}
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
        head = json.dumps({"format": FORMAT, "parts": parts}).encode()
        block = bytearray().join([*arrays.held, head, len(head).to_bytes(_TAIL)])
        return np.frombuffer(block, np.uint8)

    def from_block(self, block: Bytes) -> Any:
        length = int.from_bytes(block[-_TAIL:].tobytes())
        head = json.loads(block[-_TAIL - length : -_TAIL].tobytes())
        return self._built(head, lambda place: _stretch(block, *place))

    def _built(self, head: dict[str, Any], array: Callable[[Any], NDArray[Any]]) -> Any:
        if head["format"] > FORMAT:
            raise InputError("newer_format", "A later version of bidlens stored this fit. Upgrade.")
        built: list[Any] = []

        def decode(item: Any) -> Any:
            if not isinstance(item, dict):
                return item
            [(kind, body)] = item.items()
            match kind:
                case "array":
                    return array(body)
                case "part":
                    return built[body]
                case "sparse":
                    return sparse.csr_array(decode(body))
                case "numbers":
                    return pl.Series(*decode(body))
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


class _Pieces:
    """Arrays that are to be joined, so that each is copied only once."""

    def __init__(self) -> None:
        self.held: list[bytes | memoryview] = []
        self._size = 0

    def add(self, array: NDArray[Any]) -> list[Any]:
        """Returns the arguments of `_stretch`. The layout is kept, since sums round by it."""
        if array.dtype.hasobject:
            raise TypeError("An array of objects cannot be stored.")
        order: Literal["C", "F"] = "F" if array.flags.fnc else "C"
        padding = bytes(-self._size % _ALIGNMENT)
        start = self._size + len(padding)
        self.held += [padding, array.ravel(order).view(np.uint8).data]
        self._size = start + array.nbytes
        return [array.dtype.str, array.shape, start, order]


def _stretch(
    arrays: Bytes, kind: str, shape: list[int], start: int, order: Literal["C", "F"]
) -> NDArray[Any]:
    """`frombuffer` refuses to make objects."""
    return np.frombuffer(arrays, kind, math.prod(shape), start).reshape(shape, order=order)


def _parquet(frame: pl.DataFrame) -> Any:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return np.frombuffer(buffer.getvalue(), np.uint8)
