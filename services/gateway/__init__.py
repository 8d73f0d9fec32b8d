"""Serves status over gRPC."""
