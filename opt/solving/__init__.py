"""Solving, checking and formulating one instance."""
