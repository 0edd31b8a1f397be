"""HiGHS and CBC behind one adapter."""
