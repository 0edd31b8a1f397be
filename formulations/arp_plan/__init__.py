"""ARP planning: the compiled profit, and the traditional plan as a MILP."""
