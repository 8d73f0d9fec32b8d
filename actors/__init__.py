"""Scheduling, and all use of Ray."""
