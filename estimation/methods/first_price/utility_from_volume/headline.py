"""The answer in a few words."""

from estimation.findings.headline import Answer, best_reserve


def headline(answer: Answer) -> list[str]:
    averse = (answer.estimate("relative_risk_aversion").ci_low or 0) > 0
    verdict = "Bidders are risk averse" if averse else "The data do not show risk aversion"
    size = f", with a coefficient of {answer.number('relative_risk_aversion')}"
    return [
        f"{verdict}{size * answer.knows('relative_risk_aversion')}.",
        *best_reserve(answer, unit=" per unit"),
        *answer.doubts(),
    ]
