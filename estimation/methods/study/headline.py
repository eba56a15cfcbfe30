"""The answer in a few words."""

from estimation.findings.headline import SLIGHT_GAIN, Answer
from estimation.prose import up_or_down, widest

_LEAST_SHOWN = 0.0005  # less would be written as 0.0%


def headline(answer: Answer) -> list[str]:
    if not answer.knows("recommended_reserve"):
        return [f"No {answer.words.reserve} is recommended."]
    looser = f"A looser {answer.words.reserve} than the present one may pay: try it on some lots."
    return [
        _advice(answer),
        *[looser] * bool(answer.findings.warning("reserve_at_edge")),
        *answer.extra_bidder(),
        *answer.doubts(),
    ]


def _advice(answer: Answer) -> str:
    words, lot, reserve = answer.words, answer.lot, answer.number("recommended_reserve")
    best = answer.share("best_case_gain")
    if best is not None and (most := best.value or 0) < SLIGHT_GAIN:
        size = f"about {most:.1%}" if most >= _LEAST_SHOWN else f"under {2 * _LEAST_SHOWN:.1%}"
        return (
            f"A {words.reserve} hardly matters here: at best it {words.add}s {size} "
            f"{words.of_revenue}. If you set one{lot}, {reserve} is best."
        )
    gain, revenue = answer.estimate("revenue_gain"), answer.estimate("revenue_as_held").value
    if not (risked := up_or_down(gain, revenue or 0, answer.sign)):
        added = answer.gain("revenue_gain", ranged=True)
        return f"Set the {words.reserve}{lot} at {reserve}. It should {words.add} {added}."
    if (widest(gain)[1] or 0) <= 0:
        return f"The data do not show that a {words.reserve}{lot} beyond {reserve} would pay."
    return (
        f"A {words.reserve} is not sure to pay here. The best compromise{lot} is {reserve}: it "
        f"{risked}."
    )
