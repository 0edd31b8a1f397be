"""Searches for any MILP, over its matrices. Their solutions are vectors."""
