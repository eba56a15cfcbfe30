"""The answer in a few words."""

from estimation.findings.headline import Answer
from estimation.prose import percent, shown


def headline(answer: Answer) -> list[str]:
    markup = answer.estimate("median_markup")
    most = markup.bound_high if markup.ci_high is None else markup.ci_high
    if most is None:
        return ["The data set no limit to the typical markup."]
    return [
        "If bidders bid at least as boldly as is best for them, the typical bid is at most "
        f"{shown(markup, percent)(most)} away from the bidder's {answer.words.value}."
    ]
