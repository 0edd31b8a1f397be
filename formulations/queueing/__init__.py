"""The queueing network that the ARP models share, in its compiled form. Times are calendar hours."""
