"""Makes yearly classifications consistent over time."""
