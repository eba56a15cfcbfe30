"""Methods for English and second-price auctions, and what they share."""
