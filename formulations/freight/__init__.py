"""MILPs and bounds of the freight problem."""
