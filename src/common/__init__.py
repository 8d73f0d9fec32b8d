"""Values that every service shares."""
