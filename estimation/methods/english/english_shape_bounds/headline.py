"""The answer in a few words."""

from estimation.findings.headline import Answer, priced


def headline(answer: Answer) -> list[str]:
    verdict = {
        True: ["The bids reject the distribution that you gave."],
        False: ["The bids do not reject the distribution that you gave."],
        None: [],
    }[answer.rejects("candidate")]
    return verdict + priced(answer)
