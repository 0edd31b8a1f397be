"""The kinds of method, each of which a problem fills in with its own searches and formulations."""
