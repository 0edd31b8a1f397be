"""How each problem is modelled for a solver."""
