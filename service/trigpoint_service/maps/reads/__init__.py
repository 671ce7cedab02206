"""What a stored map answers. Nothing here changes it."""
