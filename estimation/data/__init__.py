"""Reading files, assigning roles, checking auctions and removing covariates."""
