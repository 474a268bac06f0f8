"""A plan says how a window becomes a code, and the pipeline carries it out."""
