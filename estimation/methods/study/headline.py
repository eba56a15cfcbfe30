"""The answer in a few words."""

from estimation.findings.headline import SLIGHT_GAIN, Answer
from estimation.prose import up_or_down, widest

_LEAST_SHOWN = 0.0005  # less would be written as 0.0%


def headline(answer: Answer) -> list[str]:
    if not answer.knows("recommended_reserve"):
        return [f"No {answer.words.reserve} is recommended."]
    return [
        *(answer.mostly_unsold("recommended_reserve") or _advice(answer)),
        *answer.extra_bidder(),
        *answer.doubts(),
    ]


def _advice(answer: Answer) -> list[str]:
    words, best = answer.words, answer.share("best_case_gain")
    most = (best and best.value) or 0
    slight = best is not None and most < SLIGHT_GAIN
    if not answer.findings.warning("reserve_at_edge"):
        return [_slight(answer, most) if slight else _priced(answer)]
    looser = f"A looser {words.reserve} than the present one may pay: try it on some lots."
    return [f"{looser} A stricter one would gain little."] if slight else [_priced(answer), looser]


def _slight(answer: Answer, most: float) -> str:
    words = answer.words
    size = f"about {most:.1%}" if most >= _LEAST_SHOWN else f"under {2 * _LEAST_SHOWN:.1%}"
    reserve = answer.price("recommended_reserve")
    advice = f"If you set one{answer.lot}, {reserve} is best."
    return (
        f"{answer.slight}: at best it {words.add}s {size} {words.of_revenue}. "
        f"{f'The best{answer.lot} is {reserve}.' if answer.has_reserve else advice}"
    )


def _priced(answer: Answer) -> str:
    words, lot, reserve = answer.words, answer.lot, answer.price("recommended_reserve")
    gain = answer.estimate("revenue_gain")
    if not (risked := up_or_down(gain, answer.revenue, answer.sign)):
        added = answer.gain("revenue_gain", ranged=True)
        return f"Set the {words.reserve}{lot} at {reserve}. It should {words.add} {added}."
    if (widest(gain)[1] or 0) <= 0:
        return f"The data do not show that a {words.reserve}{lot} beyond {reserve} would pay."
    return (
        f"A {words.reserve} is not sure to pay here. The best compromise{lot} is {reserve}: it "
        f"{risked}."
    )
