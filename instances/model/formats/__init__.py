"""The parsers of MPS, LP and .nl. They take text, and know nothing of files."""
