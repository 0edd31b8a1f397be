"""Anyone's model, to and from files, Pyomo and PuLP."""
