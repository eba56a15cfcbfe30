"""What a method can handle. Refusals, the catalog and the manual's table derive from this."""

from typing import Literal

from estimation.errors import InputError

Capability = Literal[
    "pricing",
    "winning_bids",
    "binding_reserve",
    "risk_aversion",
    "dependent_bids",
    "bidder_types",
    "unknown_bidders",
    "unsure_bidders",
]
IN_WORDS: dict[Capability, str] = {
    "pricing": "pricing a reserve",
    "winning_bids": "winning bids alone",
    "binding_reserve": "a binding reserve",
    "risk_aversion": "risk aversion",
    "dependent_bids": "correlated bids",
    "bidder_types": "types of bidder",
    "unknown_bidders": "uncounted bidders",
    "unsure_bidders": "bidders unsure of their rivals",
}
OF_OPTION: dict[str, Capability] = {
    "seller_value": "pricing",
    "buyer_value": "pricing",
    "risk_aversion": "risk_aversion",
    "bidder_type": "bidder_types",
    "knows_rivals": "unsure_bidders",
}


class UnhandledError(InputError):
    """The method cannot handle this. The catalog adds which methods can."""

    def __init__(self, code: str, message: str, capability: Capability) -> None:
        super().__init__(code, message)
        self.capability = capability
