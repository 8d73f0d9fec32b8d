"""Serves a project over gRPC and as a web map."""
