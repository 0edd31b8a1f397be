"""Lot sizing and lead time quotations in assembly systems (Kianfar and Mokhtari)."""
