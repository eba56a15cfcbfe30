"""Values when the number of bidders is not known (Hu and Shum, 2007)."""
