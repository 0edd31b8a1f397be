"""MILPs of the cyclic buffer problem. Equation numbers are those of Petering, Chen and Hsieh."""
