"""A shock that bidders see and the analyst does not, under correct beliefs."""

PURPOSE = (
    "Markups and a reserve price that are not inflated by what bidders saw about the lot and the "
    "data do not record."
)
