"""Rankings, significance tests and trends."""
