"""Exact MILPs of the assembly problem. Equation numbers are those of Kianfar and Mokhtari."""
