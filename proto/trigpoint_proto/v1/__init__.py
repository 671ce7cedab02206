"""Version 1 of the API. `make stubs` generates the Python files here from the .proto files."""
