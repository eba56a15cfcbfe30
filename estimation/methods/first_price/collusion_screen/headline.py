"""The answer in a few words."""

from estimation.findings.codes import RIGGED
from estimation.findings.headline import Answer


def headline(answer: Answer) -> list[str]:
    tables = answer.findings.tables
    pairs = tables["flagged_pairs"].height if "flagged_pairs" in tables else 0
    periods = "periods" in tables and tables["periods"]["flagged"].any()
    if answer.findings.warning("inconsistent_with_competition") and answer.rejects("competition"):
        market = f"{RIGGED}: too few auctions are won narrowly."
    elif periods:
        market = f"{RIGGED} in some periods, though not overall."
    elif answer.rejects("competition") is None:
        market = "The market as a whole could not be tested."
    else:
        market = "The market as a whole passes the test of competition."
    firms = f"{pairs:,} {'pair of firms is' if pairs == 1 else 'pairs of firms are'} flagged."
    changed = "Conduct changes over time."
    size = answer.percentage("overcharge")
    cost = f"If a ring is the cause, it moved the suspect auctions' prices by {size}."
    suspect = pairs or market.startswith(RIGGED)
    return [
        market,
        *[firms] * bool(pairs),
        "That is a reason to look closer, and no proof." if suspect else "A careful ring can pass.",
        *[changed] * bool(answer.rejects("same_conduct")),
        *[cost] * ((answer.estimate("overcharge").bound_low or 0) > 0),
    ]
