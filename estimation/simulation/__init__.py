"""Auctions with a known truth. Each simulator returns a table that `read_dataset` accepts."""

from estimation.simulation.affiliated import (
    affiliated_auctions,
    common_value_auctions,
    endogenous_participation_auctions,
)
from estimation.simulation.asymmetric import asymmetric_auctions
from estimation.simulation.beliefs import (
    biased_belief_auctions,
    common_shock_auctions,
    nonseparable_auctions,
)
from estimation.simulation.chesher_rosen import chesher_rosen_auctions
from estimation.simulation.dutch import dutch_auctions
from estimation.simulation.english import button_auctions, english_auctions, proxy_auctions
from estimation.simulation.entry import entry_auctions, unsure_rival_auctions
from estimation.simulation.first_price import equilibrium_bids, first_price_auctions
from estimation.simulation.mineral_rights import mineral_rights_auctions
from estimation.simulation.rings import ring_auctions
from estimation.simulation.unknown_bidders import unknown_bidder_auctions
from estimation.simulation.volume import volume_auctions

__all__ = [
    "affiliated_auctions",
    "asymmetric_auctions",
    "biased_belief_auctions",
    "button_auctions",
    "chesher_rosen_auctions",
    "common_shock_auctions",
    "common_value_auctions",
    "dutch_auctions",
    "endogenous_participation_auctions",
    "english_auctions",
    "entry_auctions",
    "equilibrium_bids",
    "first_price_auctions",
    "mineral_rights_auctions",
    "nonseparable_auctions",
    "proxy_auctions",
    "ring_auctions",
    "unknown_bidder_auctions",
    "unsure_rival_auctions",
    "volume_auctions",
]
