"""Affiliated values (Li, Perrigne and Vuong, 2002) and common ones (Haile, Hong and Shum, 2003)."""

from estimation.first_price.affiliated.common_values import COMMON_VALUES_TEST
from estimation.first_price.affiliated.method import AFFILIATED_VALUES

METHODS = (AFFILIATED_VALUES, COMMON_VALUES_TEST)
