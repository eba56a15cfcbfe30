"""A shock that bidders see and the analyst does not, under correct beliefs."""
