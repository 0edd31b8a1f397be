"""The compiled objectives of ARP lot sizing."""
