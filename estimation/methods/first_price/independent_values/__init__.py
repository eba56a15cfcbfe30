"""Independent private values (Guerre, Perrigne and Vuong, 2000)."""
