"""The engine of `auto`: heuristics that share one state, and a scheduler that gives them turns."""
