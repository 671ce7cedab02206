"""A module for each format, with its sniffer, reader and writer. `_registry.py` lists them."""
