"""The answer in a few words."""

from estimation.findings.headline import Answer, best_reserve


def headline(answer: Answer) -> list[str]:
    better = (answer.estimate("format_gain").ci_low or 0) > 0
    switch = f"Second-price auctions would {answer.words.add} {answer.gain('format_gain')}."
    return [
        *best_reserve(answer, "first_price_reserve"),
        *answer.doubts(),
        *[switch] * (better and not answer.findings.warning("heavy_tail")),
        *answer.markup(),
    ]
