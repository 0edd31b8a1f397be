"""Our branch-and-bound over time, and the dive into its tree."""
