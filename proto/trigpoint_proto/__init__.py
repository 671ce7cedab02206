"""The wire contract: the .proto files, their generated stubs and the array codec."""
