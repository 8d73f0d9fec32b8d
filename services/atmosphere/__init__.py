"""Turns top-of-atmosphere reflectance into surface reflectance."""
