"""The answer in a few words."""

from estimation.findings.headline import Answer
from estimation.prose import percent, shown


def headline(answer: Answer) -> list[str]:
    rejected, curse = answer.rejects("private_values"), answer.estimate("winners_curse")
    if rejected is None:
        return ["The winner's curse was not tested. Run the test with some `replications`."]
    if rejected:
        return [
            "Bidders grow cautious as rivals increase, as they would if they feared the winner's "
            "curse.",
            "Risk aversion or not knowing their rivals can look the same, so set prices by the "
            "study, which allows for each.",
        ]
    if answer.findings.warning("endogenous_participation"):
        return ["The test is inconclusive: better lots draw more bidders, which can hide a curse."]
    most = shown(curse, percent)(curse.ci_high or 0)
    size = f"A fall of up to {most} in a winner's valuation when rivals double is still possible."
    return [
        "No winner's curse is found: the bids are consistent with private values.",
        *[size] * ((curse.ci_high or 0) > 0),
    ]
