"""Trains and applies models by stratum."""
