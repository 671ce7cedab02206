"""The numerical work that methods share, or that would make one too long to read."""
