"""The neighbour search: each object's nearest among many landmarks, by any metric."""
