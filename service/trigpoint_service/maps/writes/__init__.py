"""What changes a stored map, or makes one."""
