"""The reader's best guess at the roles, from what columns hold as well as from their names."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from estimation.data.dates import read_dates
from estimation.data.description import ROLES, Description
from estimation.data.hints import words
from estimation.data.hints.words import is_named, mentions, telling
from estimation.data.names import columns_in, folded, match_column
from estimation.data.numbers import numbers_among
from estimation.data.remarks import suggestion
from estimation.data.shapes.lists import holds_lists
from estimation.errors import InputError, listing, quote
from estimation.suggestions import Suggestion

_CELLS = 1_000_000  # examined, so that a guess takes a fraction of a second
_USUAL_BIDDERS = 30  # an unnamed column with larger groups is a category sooner than an auction


@dataclass(frozen=True)
class Profile:
    cells: pl.Series

    @property
    def name(self) -> str:
        return self.cells.name

    @cached_property
    def is_date(self) -> bool:
        text = self.cells.dtype == pl.String
        return self.cells.dtype.is_temporal() or (
            text and bool(read_dates(self.cells, None).orders)
        )

    @cached_property
    def numbers(self) -> pl.Series | None:
        return None if self.is_date else numbers_among(self.cells)

    @cached_property
    def distinct(self) -> int:
        return self.cells.drop_nulls().n_unique()

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers == self.numbers.round()).all())

    @property
    def is_count(self) -> bool:
        return self.is_whole and self.numbers is not None and bool((self.numbers >= -1).all())

    @cached_property
    def is_counter(self) -> bool:
        """Counting 1, 2, 3 down the rows, for a whole file or within each auction."""
        if self.numbers is None or len(self.cells) < 12 or not self.is_whole:
            return False
        steps = self.numbers.diff() == 1
        return bool(
            (steps | (self.numbers <= 1)).sum() > 0.95 * len(steps)
            and steps.sum() > 0.4 * len(steps)
        )

    @property
    def could_be_bids(self) -> bool:
        flag = len(self.cells) >= 12 and self.distinct <= 2
        return (self.numbers is not None and not self.is_counter and not flag) or holds_lists(
            self.cells
        )

    @property
    def could_be_id(self) -> bool:
        return self.distinct > 0 and (self.numbers is None or self.is_whole)

    @property
    def repeats(self) -> bool:
        return self.distinct <= 0.9 * len(self.cells)

    @property
    def comes_in_blocks(self) -> bool:
        """Few rows for each value, and those together, as with an auction's id."""
        runs = self.cells.forward_fill().rle().len()
        return (
            self.repeats
            and runs <= 1.1 * self.distinct
            and len(self.cells) <= _USUAL_BIDDERS * runs
        )

    def varies_within(self, key: pl.Series) -> float:
        """The share of groups of several rows in which this column differs."""
        groups = pl.DataFrame({"key": key, "value": self.cells}).drop_nulls().group_by("key")
        several = groups.agg(rows=pl.len(), values=pl.n_unique("value")).filter(pl.col("rows") > 1)
        return int((several["values"] > 1).sum()) / max(several.height, 1)


def guess_roles(frame: pl.DataFrame, unnamed: Sequence[str], given: Description) -> dict[str, Any]:
    """Roles, and the layout or `observed` where they must change. Fields that fit are kept."""
    top = frame.head(max(_CELLS // frame.width, 200))
    free = {cells.name: Profile(cells) for cells in top if cells.name not in unnamed}
    found = _given_roles(free, given)
    chosen = {role: [free.pop(n) for n in names if n in free] for role, names in found.items()}

    def assign(role: str, profiles: Iterable[Profile | None]) -> None:
        if role not in chosen and (picked := [p for p in profiles if p is not None]):
            chosen[role] = [free.pop(profile.name) for profile in picked]

    def named(patterns: tuple[str, ...], fits: Callable[[Profile], bool]) -> Profile | None:
        fitting = [p for p in free.values() if telling(p.name, patterns) and fits(p)]
        return max(fitting, key=lambda p: telling(p.name, patterns), default=None)

    assign("n_bidders", [named(words.N_BIDDERS, lambda p: p.is_count)])
    assign("reserve", [named(words.RESERVE, lambda p: p.numbers is not None)])
    if given.layout == "long":
        assign("bidder", [named(words.BIDDER, lambda p: p.could_be_id)])
    assign("auction", _auction(list(free.values())))
    ids = [profile.cells.forward_fill() for profile in chosen.get("auction", [])]
    key = pl.DataFrame(ids).hash_rows() if ids else None
    grouped = key is not None and key.n_unique() < len(key)

    fields: dict[str, Any] = {}
    if given.layout == "wide" or not (grouped or chosen.get("bid") or given.observed):
        several = _bid_columns(list(free.values()), anyhow=given.layout == "wide")
        assign("bid", several)
        fields |= {"layout": "wide"} if several else {}
    assign("bid", [_bid(free.values(), key if grouped else None)])
    if key is not None and grouped and not fields:
        assign("bidder", [_bidder(free.values(), key)])
    if fields or any(holds_lists(profile.cells) for profile in chosen.get("bid", [])):
        fields["layout"], chosen["bidder"] = "wide", []
    elif not grouped and given.observed is None and (key is None or len(key) > 5):
        fields["observed"] = "winning_bid"
    for role in ROLES:
        if names := [profile.name.strip() for profile in chosen.get(role, [])]:
            fields[role] = ",".join(names)
        elif getattr(given, role) or match_column(role, frame.columns):
            fields[role] = ""
    return fields


def offer_roles(
    frame: pl.DataFrame, unnamed: Sequence[str], given: Description
) -> list[Suggestion]:
    fields = guess_roles(frame, unnamed, given)
    whole = (
        fields.get("auction")
        or "layout" in fields
        or "winning_bid" in (fields.get("observed"), given.observed)
    )
    if not fields.get("bid") or not whole:
        return []
    if "side" not in given.model_fields_set and procurement_names(frame.columns):
        fields["side"] = "procurement"
    guesses = ", ".join(f"`{name}` {quote(value)}" for name, value in fields.items() if value)
    return [
        suggestion(f"The best guess from the columns' names and contents: {guesses}.", **fields)
    ]


def missing_role(
    role: str, name: str, frame: pl.DataFrame, unnamed: Sequence[str], given: Description
) -> InputError:
    offers = offer_roles(frame, unnamed, given)
    guess = offers[0].fields.get(role) if offers else None
    hint = f" Did you mean {quote(guess)}?" if guess else ""
    texts = (c.drop_nulls().head(1) for c in frame if c.dtype == pl.String)
    nested = [top.name for top in texts if top.str.contains(r'^\[?\{"').any()]
    flatten = (
        f" The data in {listing(nested)} are nested, and must be flattened to a row for each bid."
    )
    return InputError(
        "missing_column",
        f"There is no column {quote(name)} for `{role}`.{hint} Set `{role}` using the file's "
        f"columns: {listing(frame.columns)}.{flatten if nested and not offers else ''}",
        offers,
    )


def procurement_names(columns: Sequence[str]) -> list[str]:
    return [name for name in columns if mentions(name, words.PROCUREMENT)]


def _given_roles(free: dict[str, Profile], given: Description) -> dict[str, list[str]]:
    """The roles that the user named, with slips of the pen put right."""
    found = {}
    for role in ROLES:
        text = getattr(given, role)
        if text is None or (not text and role in ("auction", "bid")):
            continue
        numeric = role not in ("auction", "bidder")
        fitting = {
            folded(n): n for n, p in free.items() if not numeric or p.could_be_bids or p.is_count
        }
        names = [
            match_column(name, list(free))
            or next(
                map(fitting.get, difflib.get_close_matches(folded(name)[:100], fitting, 1, 0.8)),
                None,
            )
            for name in (columns_in(text, list(free)) if text else [])
        ]
        if all(names):
            found[role] = list(filter(None, names))
    return found


def _auction(profiles: list[Profile]) -> list[Profile]:
    ids = [p for p in profiles if p.could_be_id and not telling(p.name, words.BID)]

    def merit(profile: Profile) -> tuple[int, int, bool]:
        named = telling(profile.name, words.AUCTION)
        several = profile.distinct > 1 or len(profile.cells) <= _USUAL_BIDDERS
        # A name such as `file` or `id` says too little to excuse groups of hundreds of rows.
        telling_enough = named > 1 or (
            named and len(profile.cells) <= _USUAL_BIDDERS * profile.distinct
        )
        if telling_enough and profile.repeats and several:
            return 4, named, True
        if profile.comes_in_blocks and several and not mentions(profile.name, words.BASE_PRICE):
            return 3 if not profile.is_date else 1, 0, profile.numbers is None
        if named:
            return 2, named, True
        small = profile.repeats and len(profile.cells) <= 10 * profile.distinct
        return int(small and profile is profiles[0]), 0, False

    best = max(ids, key=merit, default=None)
    sittings = [p for p in ids if is_named(p.name, words.SITTING)]
    if len(sittings) > 1 and (best is None or merit(best)[0] < 4):  # as in a laboratory
        return sittings
    if best is None or not merit(best)[0]:
        return []
    lots = (p for p in ids if p is not best and is_named(p.name, words.LOT))
    return [best, *(lot for lot in lots if lot.varies_within(best.cells))]


def _bid(profiles: Iterable[Profile], key: pl.Series | None) -> Profile | None:
    def merit(profile: Profile) -> tuple[bool, int, float]:
        varies = key is None or profile.varies_within(key) > 0.5
        size = 0 if profile.numbers is None else profile.numbers.abs().median()
        named = telling(profile.name, words.BID) - 3 * mentions(profile.name, words.UNIT_PRICE) / 2
        return varies and named > 0, round(2 * named) + varies, float(size or 0)  # type: ignore[arg-type]

    return max(_amounts(profiles), key=merit, default=None)


def _amounts(profiles: Iterable[Profile]) -> list[Profile]:
    return [p for p in profiles if not mentions(p.name, words.NOT_A_BID) and p.could_be_bids]


def _bid_columns(profiles: list[Profile], *, anyhow: bool) -> list[Profile]:
    """Columns of amounts that are named alike, as bid1, bid2, or as in a file without names."""
    amounts = _amounts(profiles)
    stems: dict[str, list[Profile]] = {}
    for profile in amounts:
        if (stem := re.sub(r"[\W_]*\d+", "", folded(profile.name))) != folded(profile.name):
            stems.setdefault(stem, []).append(profile)
    bids = [
        alike
        for stem, alike in stems.items()
        if telling(stem, words.BID) or stem in ("b", "v", "column", "bidder")
    ]
    alike = max(bids, key=len, default=[])
    if len(alike) > 1:
        return alike
    return [p for p in amounts if telling(p.name, words.BID)] or amounts if anyhow else []


def _bidder(profiles: Iterable[Profile], key: pl.Series) -> Profile | None:
    """Names that recur across auctions, but hardly within one."""
    for profile in profiles:
        if profile.numbers is None and not profile.is_date and profile.distinct > 2:
            pairs = pl.DataFrame({"key": key, "value": profile.cells}).drop_nulls()
            if (
                profile.repeats
                and pairs.n_unique() > 0.95 * len(key)
                and not mentions(profile.name, words.ITEM)
            ):
                return profile
    return None
