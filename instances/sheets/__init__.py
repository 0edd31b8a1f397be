"""Spreadsheets and CSV files, as people really save them. What is ambiguous is refused with its place."""
