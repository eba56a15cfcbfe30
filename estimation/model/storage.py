"""A fit as JSON and plain arrays. Opening one builds only the listed types, and runs no code."""

import io
import json
from dataclasses import fields, replace
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel
from scipy import sparse

from estimation.data.design import Design, Term
from estimation.data.scale import Scale
from estimation.errors import InputError
from estimation.model.environment import Environment
from estimation.model.fit import Bounds, Fit, LotModel
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.result import Estimate, Findings, HypothesisTest

FORMAT = 1
_PARTS = (Fit, LotModel, Scale, Design, Term, Bounds, Environment, Market, Turnout, Drawn)
_TYPES = {kind.__name__: kind for kind in (*_PARTS, Findings, Estimate, HypothesisTest, Notice)}


def pack(fit: Fit) -> bytes:
    """A NumPy archive. The findings' tables and plots are left out: the result holds them."""
    arrays: dict[str, Any] = {}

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
        if type(item).__name__ in _TYPES:
            names = vars(item) if isinstance(item, BaseModel) else [f.name for f in fields(item)]
            return {type(item).__name__: {name: encode(getattr(item, name)) for name in names}}
        return item.item() if isinstance(item, np.generic) else item

    light = replace(fit, findings=replace(fit.findings, tables={}, plots=[]))
    head, archive = json.dumps({"format": FORMAT, "fit": encode(light)}), io.BytesIO()
    np.savez(archive, allow_pickle=False, head=np.frombuffer(head.encode(), np.uint8), **arrays)
    return archive.getvalue()


def unpack(content: bytes) -> Fit:
    arrays = np.load(io.BytesIO(content), allow_pickle=False)
    head = json.loads(arrays["head"].tobytes())
    if head["format"] > FORMAT:
        raise InputError("newer_format", "A later version of bidlens stored this fit. Upgrade.")

    def decode(item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        [(kind, body)] = item.items()
        match kind:
            case "array":
                return arrays[body]
            case "sparse":
                return sparse.csr_array(decode(body))
            case "series":
                return pl.read_parquet(decode(body).tobytes()).to_series()
            case "list" | "tuple":
                return (list if kind == "list" else tuple)(map(decode, body))
        parts = {name: decode(each) for name, each in body.items()}
        return parts if kind == "dict" else _TYPES[kind](**parts)

    fit: Fit = decode(head["fit"])
    return fit
