"""Independent private values (Guerre, Perrigne and Vuong, 2000)."""

from estimation.first_price.independent.method import INDEPENDENT_VALUES

METHODS = (INDEPENDENT_VALUES,)
