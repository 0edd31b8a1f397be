"""Searches for ARP lot sizing. Equation and section numbers are those of Lieckens and Vandaele."""
