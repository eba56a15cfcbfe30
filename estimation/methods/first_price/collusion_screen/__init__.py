"""A screen for bid rigging (Chassang, Kawai, Nakabayashi and Ortner, 2022)."""
