"""One module a problem, holding its entry in the table."""
