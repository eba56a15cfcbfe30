"""A screen for bid rigging (Chassang, Kawai, Nakabayashi and Ortner, 2022)."""

PURPOSE = (
    "Whether bids are consistent with competition, and which auctions, firms and periods deserve a"
    " closer look."
)
