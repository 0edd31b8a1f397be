"""What a study found: measures, tests, tables and figures, all made from its stored trials."""
