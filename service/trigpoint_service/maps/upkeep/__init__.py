"""Background work, which changes nothing that a reader sees."""
