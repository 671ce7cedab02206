"""The formats of bare arrays of numbers."""
