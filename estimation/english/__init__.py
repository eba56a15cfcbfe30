"""Methods for English and second-price auctions."""

from estimation.english.correlated.method import CORRELATED_BOUNDS
from estimation.english.entry.method import ENTRY_TEST
from estimation.english.pointwise.method import ENGLISH_BOUNDS
from estimation.english.shape.method import ENGLISH_SHAPE_BOUNDS

METHODS = (ENGLISH_BOUNDS, ENGLISH_SHAPE_BOUNDS, ENTRY_TEST, CORRELATED_BOUNDS)
