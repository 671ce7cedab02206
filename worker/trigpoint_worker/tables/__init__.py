"""Tables of cells, and the role of each column. The client and the workers read by these."""
