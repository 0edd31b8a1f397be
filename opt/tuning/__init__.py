"""Tuning a method on some instances, and testing the outcome on others."""
