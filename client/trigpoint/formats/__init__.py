"""Read the files that users have, and write the ones that their tools open."""
