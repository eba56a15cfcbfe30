"""Beliefs, risk aversion and unobserved heterogeneity."""

from estimation.beliefs.biased.method import BIASED_BELIEFS
from estimation.beliefs.heterogeneity.method import UNOBSERVED_HETEROGENEITY
from estimation.beliefs.overbidding.method import OVERBIDDING_BOUNDS
from estimation.beliefs.volume.method import UTILITY_FROM_VOLUME

METHODS = (BIASED_BELIEFS, UNOBSERVED_HETEROGENEITY, UTILITY_FROM_VOLUME, OVERBIDDING_BOUNDS)
