"""The textbook metaheuristics, for any cost on a permutation or a vector."""
