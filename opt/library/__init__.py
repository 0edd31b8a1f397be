"""The benchmark library: suites, best known values, and both as files."""
