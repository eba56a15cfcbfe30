"""Values when the number of bidders is not known (Hu and Shum, 2007)."""

PURPOSE = "Values, markups and a reserve price when the data miss some of the bidders."
