"""Values when the number of bidders is not known."""

METHODS = ()
