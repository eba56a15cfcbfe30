"""The best rival's hazard when bids are affiliated."""
