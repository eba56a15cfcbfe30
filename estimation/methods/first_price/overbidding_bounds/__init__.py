"""Bounds on values when bidders may overbid (Grundl and Zhu, theorem 4)."""

PURPOSE = "The range of values behind the bids, if bidders may be risk averse or pessimistic."
