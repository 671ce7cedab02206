"""The formats of phylogenetics, microbial ecology and single-cell biology."""
