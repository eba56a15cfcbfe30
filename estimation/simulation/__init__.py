"""Auctions with a known truth. Each simulator returns a table that `read_dataset` accepts."""

from estimation.simulation.first_price import equilibrium_bids, first_price_auctions

__all__ = ["equilibrium_bids", "first_price_auctions"]
