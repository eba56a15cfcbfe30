"""The answer in a few words."""

from estimation.findings.headline import SAME_BIDDERS, Answer, best_reserve
from estimation.prose import as_share, figure, percent


def headline(answer: Answer) -> list[str]:
    """A preference that was asked about comes before the reserve."""
    noun, cost = answer.words.value, answer.estimate("preference_cost")
    verdict = {
        True: [f"The types of bidder differ in their {noun}s."],
        False: ["The data do not show that the types of bidder differ."],
        None: [],
    }[answer.rejects("symmetry")]
    preference = []
    if cost.value is not None:
        verb, way = ("costs", 1) if cost.value >= 0 else (f"{answer.words.add}s", -1)
        size = figure(as_share(cost, way), percent)
        preference = [f"{SAME_BIDDERS}, the preference {verb} about {size} of the price."]
    (reserve,) = best_reserve(answer)
    reserve = reserve.replace(f"{SAME_BIDDERS}, the", "The") if preference else reserve
    return [*preference, reserve, *answer.doubts(), *verdict]
