"""All that `opt` knows of `arp-lots`."""
