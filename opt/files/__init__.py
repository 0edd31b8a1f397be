"""Instances, solutions and results, to and from files."""
