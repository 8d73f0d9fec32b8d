"""A simulated landscape, fed through the real pipeline."""
