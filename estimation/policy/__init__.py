"""From value distributions to revenue, reserve prices and the worth of a bidder."""
