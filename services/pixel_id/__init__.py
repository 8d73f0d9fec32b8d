"""Tells clear pixels from cloud, shadow and snow."""
