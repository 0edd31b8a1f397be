"""Searches for the assembly problem. Equation and table numbers are those of Kianfar and Mokhtari."""
