"""Multi-product lot sizing with a freight container cost."""
