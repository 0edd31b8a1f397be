"""The queueing network that the ARP models share, in its plain form. Times are calendar hours."""
