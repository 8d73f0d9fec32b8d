"""Simulated Sentinel-3 Level-1B products in the native layout, for the demo, the tests and the benchmark."""
