"""Searches for ARP planning."""
