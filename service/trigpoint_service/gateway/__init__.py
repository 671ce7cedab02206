"""The gRPC face of the service: it translates, authenticates and counts, and nothing more."""
