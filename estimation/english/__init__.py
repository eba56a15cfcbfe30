"""Methods for English and second-price auctions."""

METHODS = ()
