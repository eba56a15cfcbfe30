"""Independent private values (Guerre, Perrigne and Vuong, 2000)."""

PURPOSE = "A value for every bid, the value distribution, and the best reserve price."
