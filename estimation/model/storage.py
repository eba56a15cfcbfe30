"""A fit as JSON and plain arrays. Opening one builds only the listed types, and runs no code."""

import io
import json
from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.data.design import Design, Term
from estimation.data.scale import Scale
from estimation.errors import InputError
from estimation.model.environment import Environment
from estimation.model.fit import Bounds, Case, Fit, LotModel, StoredFit
from estimation.model.forecast import Forecast, PriceRegression
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.result import Estimate, Findings, HypothesisTest

FORMAT = 1
_PARTS = (
    *(StoredFit, Fit, LotModel, Scale, Design, Term, Forecast, PriceRegression, Case, Bounds),
    *(Environment, Market, Turnout, UnlikeBidders, Findings, Estimate, HypothesisTest, Notice),
)
_TYPES = {kind.__name__: kind for kind in _PARTS}
# Draws serve only standard errors, which so many give to within 7%.
_MOST_DRAWS = 100


def pack(stored: StoredFit) -> bytes:
    """A NumPy archive. What several parts share is kept once, and is shared when it is opened."""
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
            buffer = io.BytesIO()
            item.to_frame().write_parquet(buffer)
            return {"series": encode(np.frombuffer(buffer.getvalue(), np.uint8))}
        if isinstance(item, list | tuple):
            return {type(item).__name__: [encode(each) for each in item]}
        if isinstance(item, dict):
            return {"dict": {name: encode(each) for name, each in item.items()}}
        if isinstance(item, (Drawn, *_PARTS)):
            if id(item) not in places:
                parts.append(described(item))
                places[id(item)] = len(parts) - 1
            return {"part": places[id(item)]}
        return item.item() if isinstance(item, np.generic) else item

    def described(item: Any) -> Any:
        if isinstance(item, Drawn):
            return {"Drawn": encode(_shortened(item))}
        names = vars(item) if isinstance(item, BaseModel) else [f.name for f in fields(item)]
        return {type(item).__name__: {name: encode(getattr(item, name)) for name in names}}

    encode(stored)
    head, archive = json.dumps({"format": FORMAT, "parts": parts}), io.BytesIO()
    np.savez(archive, allow_pickle=False, head=np.frombuffer(head.encode(), np.uint8), **arrays)
    return archive.getvalue()


def unpack(content: bytes) -> StoredFit:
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
            case "Drawn":
                return _restored(*decode(body))
            case "sparse":
                return sparse.csr_array(decode(body))
            case "series":
                return pl.read_parquet(decode(body).tobytes()).to_series()
            case "list" | "tuple":
                return (list if kind == "list" else tuple)(map(decode, body))
        parts = {name: decode(each) for name, each in body.items()}
        return parts if kind == "dict" else _TYPES[kind](**parts)

    for part in head["parts"]:  # each after those that it holds
        built.append(decode(part))
    stored: StoredFit = built[-1]
    return stored


def _shortened(curve: Drawn) -> list[FloatArray | NDArray[np.uint16]]:
    """The estimate, and what restores the draws.

    Rising draws keep their ends, and each step's share to 8 bits, so that they still rise.
    """
    draws = curve.draws[:_MOST_DRAWS]
    steps = np.diff(draws)
    if draws.ndim != 2 or not steps.size or not (steps >= 0).all() or np.isinf(draws).any():
        return [curve.estimate, draws]
    shares = (steps / np.maximum(steps.sum(axis=1, keepdims=True), 1e-300)).astype(np.float32)
    leading = ((shares.view(np.uint32) + 2**15) >> 16).astype(np.uint16)
    return [curve.estimate, draws[:, [0, -1]], leading]


def _restored(
    estimate: FloatArray, draws: FloatArray, leading: NDArray[np.uint16] | None = None
) -> Drawn:
    if leading is not None:
        shares = (np.pad(leading, ((0, 0), (1, 0))).astype(np.uint32) << 16).view(np.float32)
        risen = np.cumsum(shares, axis=1, dtype=float)
        draws = draws[:, :1] + np.diff(draws) * risen / np.maximum(risen[:, -1:], 1e-300)
    return Drawn(np.concatenate([estimate[None], draws]))
