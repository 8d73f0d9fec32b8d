"""Writes maps and measures their accuracy."""
