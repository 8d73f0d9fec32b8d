"""Turns observations into composites and features."""
