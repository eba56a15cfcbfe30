"""The choice of covariates.

Terms are added one at a time, main effects and then their products. The next is the one that most
lowers the error of leave-one-out cross-validation, provided that it passes a score test at a level
shared among all candidates, and does not leak the bids. Terms that later ones make idle are
removed. The number of bidders is held fixed, as it is when covariates are removed from the bids.
"""

import json
from typing import Any, TypeVar

import numpy as np
import polars as pl
from scipy import sparse

from estimation import limits
from estimation.data.names import folded
from estimation.data.sample import Sample
from estimation.errors import quote
from estimation.notices import Notice
from estimation.options import Options
from estimation.result import Findings

from .candidates import AUCTIONS_PER_COEFFICIENT, Candidate, forms, lot_columns, products
from .leaks import Leaks
from .regression import Regression

OptionsT = TypeVar("OptionsT", bound=Options)

_LEVEL = 0.01  # for all candidates together
# The shares of the error that a term must remove. Less would not narrow a forecast visibly.
_LEAST_GAIN, _LEAST_PRODUCT_GAIN = 0.003, 0.01
# The reserve moves bids by itself, so it stands for the lot only where nothing else does.
_RESERVE_GAIN = 0.5
_RESERVE_SPREAD = 0.5  # of its logarithm: reserves that differed more on like lots would sell none
_CLEAR = 2.5  # standard errors
_MOST_AUCTIONS, _MOST_CELLS = 20_000, 20_000_000
_FEWEST_AUCTIONS = 20
_MOST_COEFFICIENTS = 250  # every bootstrap draw carries them all


def is_automatic(sample: Sample, options: Options) -> bool:
    """A list of the one word means the same, unless a column has that name."""
    listed = options.covariates == ("auto",) and "auto" not in map(folded, sample.columns.columns)
    return options.covariates == "auto" or listed


def with_chosen_covariates(sample: Sample, options: OptionsT) -> tuple[OptionsT, Findings]:
    """The options with a list in place of "auto", and an account of the choice."""
    if not is_automatic(sample, options):
        return options, Findings()
    positive = (sample.bid > 0) | (options.heterogeneity == "additive")
    sample = sample.drop(np.isnan(sample.bid) | ~positive, "unusable", None)
    most = min(_MOST_AUCTIONS, _MOST_CELLS // (2 * sample.columns.width + _MOST_COEFFICIENTS))
    sample = sample.drop(sample.auction % max(-(-sample.auctions // most), 1) > 0, "spare", None)
    if sample.auctions < _FEWEST_AUCTIONS:
        caveat = "There are too few auctions to choose covariates, so none is used."
        return with_only([], sample, options), Findings(caveats=[caveat])
    choice = _Choice(sample, options)
    chosen = choice.terms()
    return with_only(chosen, sample, options), choice.findings(chosen)


def with_only(chosen: list[Candidate], sample: Sample, options: OptionsT) -> OptionsT:
    """Lots lose their entries for the columns that were not chosen."""
    used = {"lot", *(folded(name) for each in chosen for name in each.columns)}
    idle = set(map(folded, sample.columns.columns)) - used

    def kept(lot: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in lot.items() if folded(name) not in idle}

    changes = {"covariates": tuple(c.text for c in chosen), "reference": kept(options.reference)}
    lots = getattr(options, "lots", None)
    return options.model_copy(update=changes | ({"lots": tuple(map(kept, lots))} if lots else {}))


def _sizes_lots(reserve: Candidate) -> bool:
    return reserve.text.startswith("log(") and reserve.block.toarray().std() > _RESERVE_SPREAD


class _Choice:
    def __init__(self, sample: Sample, options: Options) -> None:
        self._sample, self._options, self._leaks = sample, options, Leaks(sample)
        self._refused: dict[str, str] = {}
        self._leaked: dict[str, str] = {}
        levels = sample.bid if options.heterogeneity == "additive" else np.log(sample.bid)
        outcome = levels[sample.best]
        if sample.description.mechanism == "first_price":  # every bid says as much about the lot
            outcome = np.bincount(sample.auction, levels) / sample.sizes
        counts = np.maximum(sample.n_bidders[sample.starts], 1.0)
        bidders = sparse.csr_array(np.column_stack([counts**0, np.log(counts), 1 / counts]))
        self._start = Regression(outcome, np.zeros((len(outcome), 0))).plus(bidders)

    def terms(self) -> list[Candidate]:
        candidates, reserve = self._main_effects(), self._sample.description.reserve
        level = _LEVEL / max(len(candidates), 1)
        chosen: list[Candidate] = []
        for last, least in ((False, _LEAST_GAIN), (True, _RESERVE_GAIN)):
            offered = [each for each in candidates if (each.columns[0] == reserve) == last]
            chosen = self._forward(
                chosen, list(filter(_sizes_lots, offered)) if last else offered, level, least
            )
        if self._spoilt(chosen):
            return self.terms()
        for each in chosen[:-1]:
            others = [other for other in chosen if other is not each]
            if self._with(others).gain(each.block, level) <= _LEAST_GAIN:
                chosen = others
        offered = list(products(chosen))
        return self._forward(chosen, offered, _LEVEL / max(len(offered), 1), _LEAST_PRODUCT_GAIN)

    def _main_effects(self) -> list[Candidate]:
        found: list[Candidate] = []
        for own, fault in lot_columns(self._sample, self._options):
            if fault:
                self._refused[own.name] = fault
            elif own.name != self._sample.description.reserve and (
                leak := self._leaks.of_name(own)
            ):
                self._leaked[own.name] = leak
            elif offered := list(forms(self._sample, own)):
                found += offered
            else:
                self._refused[own.name] = "it has too many different values, like a name or an id"
        return found

    def _spoilt(self, chosen: list[Candidate]) -> bool:
        return any(each.columns[0] in self._leaked for each in chosen)

    def _with(self, chosen: list[Candidate]) -> Regression:
        return self._start.plus(*(each.block for each in chosen))

    def _forward(
        self, chosen: list[Candidate], offered: list[Candidate], level: float, least_gain: float
    ) -> list[Candidate]:
        fit = self._with(chosen)
        most = min(_MOST_COEFFICIENTS, len(fit.outcome) / AUCTIONS_PER_COEFFICIENT)
        while len(chosen) < limits.COVARIATES:
            room = most - sum(each.block.shape[1] for each in chosen)
            gains = {c: fit.gain(c.block, level) for c in offered if c.block.shape[1] <= room}
            ranked = (c for c in sorted(gains, key=lambda c: -gains[c]) if gains[c] > least_gain)
            best = next((each for each in ranked if not self._leaks_with(each, chosen)), None)
            if best is None or self._spoilt(chosen):
                break
            chosen, fit = [*chosen, best], fit.plus(best.block)
            offered = [
                c for c in offered if c.columns != best.columns and c.columns[0] not in self._leaked
            ]
        return chosen

    def _leaks_with(self, candidate: Candidate, chosen: list[Candidate]) -> bool:
        """It may blame a chosen column instead, and the choice must then start again."""
        name, numbers, leaks = candidate.columns[0], candidate.numbers, self._leaks
        if len(candidate.columns) > 1 or name in (*self._leaked, self._sample.description.reserve):
            return name in self._leaked
        plain = [each for each in chosen if not each.is_category]
        sizes = [c.numbers for c in plain if c.numbers is not None and not (c.numbers <= 0).any()]
        codes = candidate.block @ np.arange(1.0, candidate.block.shape[1] + 1)
        reason = leaks.of_bands(codes, sizes[:3])
        if numbers is not None and not (reason := reason or leaks.of_numbers(numbers)) and plain:
            reason = leaks.of_numbers(numbers, self._with(plain).basis, sizes[:3])
            name = self._likeliest_leak([candidate, *plain]) if reason else name
        if reason:
            self._leaked[name] = reason
        return bool(reason)

    def _likeliest_leak(self, suspects: list[Candidate]) -> str:
        """The first, unless another is clearly tied to the winner, and more closely."""
        ties = [
            0
            if each.numbers is None
            else self._leaks.ties_to_winner(each.numbers, self._start.basis)
            for each in suspects
        ]
        return suspects[int(np.argmax(ties)) if max(ties) > _CLEAR else 0].columns[0]

    def findings(self, chosen: list[Candidate]) -> Findings:
        idle = "it adds nothing to the prediction of bids"
        reasons = {own.name: idle for own, _ in lot_columns(self._sample, self._options)}
        used = {name for each in chosen for name in each.columns}
        rows: list[tuple[str | None, ...]] = [(c.columns[0], c.text, None) for c in chosen]
        rows += [
            (name, None, reason)
            for name, reason in (reasons | self._refused | self._leaked).items()
            if name not in used
        ]
        schema = dict.fromkeys(("column", "covariate", "why_not"), pl.String)
        leaks = "; ".join([f"{quote(name)} ({why})" for name, why in self._leaked.items()][:5])
        message = (
            "Some columns seem not to have been known before the auction, and were not used: "
            f"{leaks}. If one was known, list it in `covariates` with those chosen."
        )
        listed = json.dumps([each.text for each in chosen], ensure_ascii=False)
        return Findings(
            caveats=[
                f"These covariates were chosen from the data, to tell lots apart: {listed}."
                if chosen
                else "No column was found to predict bids, so there are no covariates."
            ],
            tables={"covariate_choice": pl.DataFrame(rows, schema, orient="row")},
            warnings=[Notice(code="columns_refused", message=message)] * bool(leaks),
        )
