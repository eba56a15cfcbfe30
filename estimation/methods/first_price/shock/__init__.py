"""What the estimators with a shock common to an auction share."""
