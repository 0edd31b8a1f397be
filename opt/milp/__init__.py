"""HiGHS, CBC and any installed solver, behind one adapter."""
