"""The general formats of tables and records."""
