"""All that `opt` knows of `arp-plan`."""
