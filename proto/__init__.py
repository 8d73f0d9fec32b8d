"""The gRPC interface `landstream.v1` and its generated stubs."""
