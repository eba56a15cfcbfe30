"""Affiliated private values (Li, Perrigne and Vuong, 2002)."""

PURPOSE = "A value for every bid when rivals' values move together, and the best auction format."
