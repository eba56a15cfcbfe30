"""The answer in a few words."""

from estimation.findings.headline import Answer, best_reserve


def headline(answer: Answer) -> list[str]:
    verdict = {
        True: "Bidders bid as if they misjudged their rivals.",
        False: "The bids do not show that bidders misjudge their rivals.",
        None: "Bidders' beliefs were not tested.",
    }[answer.rejects("correct_beliefs")]
    if answer.findings.warning("beliefs_undecided"):
        verdict = "The bids cannot tell whether bidders misjudge their rivals."
    return [verdict, *best_reserve(answer), *answer.doubts(), *answer.markup()]
