"""What each problem is: its instance and solution types, checker, generators, examples and file formats."""
