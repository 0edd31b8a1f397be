"""Searches for the freight problem. Section numbers are those of the paper."""
