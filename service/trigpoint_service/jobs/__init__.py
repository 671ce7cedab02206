"""Fits, adds and refits: accepted into the store, then run by whichever gateway claims them."""
