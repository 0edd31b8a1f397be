"""Searches for the cyclic buffer problem. Section numbers are those of Petering, Chen and Hsieh."""
