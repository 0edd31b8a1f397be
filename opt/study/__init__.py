"""Studies: many instances, methods and seeds under one budget."""
