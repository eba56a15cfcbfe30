"""Affiliated private values (Li, Perrigne and Vuong, 2002)."""
