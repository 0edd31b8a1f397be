"""Any mathematical programme, from a file, Pyomo or PuLP."""
