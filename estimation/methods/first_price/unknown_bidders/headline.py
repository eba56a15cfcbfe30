"""The answer in a few words."""

from estimation.findings.headline import Answer, best_reserve


def headline(answer: Answer) -> list[str]:
    absent = f"Of the potential bidders, {answer.percentage('screening_probability')} stay out."
    return [
        *best_reserve(answer),
        *answer.doubts(),
        *[absent] * answer.knows("screening_probability"),
        *answer.markup(),
    ]
