"""The scale on which lots differ by a shift: log prices, or prices if heterogeneity is additive."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray


@dataclass(frozen=True)
class Scale:
    """Maps a sale's prices, which are negative if reflected from procurement, to rising levels."""

    multiplicative: bool
    sign: int

    def level(self, prices: FloatArray) -> FloatArray:
        return self.sign * np.log(self.sign * prices) if self.multiplicative else prices

    def price(self, levels: FloatArray) -> FloatArray:
        return self.sign * np.exp(self.sign * levels) if self.multiplicative else levels

    def moved(self, prices: FloatArray, shift: FloatArray | float) -> FloatArray:
        """Prices whose level is higher by `shift`."""
        return prices * np.exp(self.sign * shift) if self.multiplicative else prices + shift
