"""Compiled searches: the methods of the papers, and ours."""
