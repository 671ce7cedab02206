"""The steps of reading: detect the format, read it, and join what other files add."""
