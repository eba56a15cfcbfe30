"""Values when the number of bidders is not known (Hu and Shum, 2007)."""

from estimation.first_price.unknown_bidders.method import UNKNOWN_BIDDERS

METHODS = (UNKNOWN_BIDDERS,)
