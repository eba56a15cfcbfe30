"""The answer in a few words."""

from estimation.findings.headline import Answer


def headline(answer: Answer) -> list[str]:
    nouns, correlated = f"{answer.words.value}s", answer.rejects("independent_values")
    if correlated is None:
        return ["Nothing was tested. Run the tests with some `replications`."]
    if answer.rejects("exogenous_entry"):
        return [
            "Better lots seem to draw more bidders. Use correlated_bounds with endogenous entry."
        ]
    if correlated:
        return [
            f"Prices respond less to competition than independent {nouns} predict, so {nouns} may "
            "be correlated, or bidders miscounted. Use correlated_bounds."
        ]
    return [
        f"Prices respond to competition as independent {nouns} predict, so english_bounds may be "
        "used."
    ]
