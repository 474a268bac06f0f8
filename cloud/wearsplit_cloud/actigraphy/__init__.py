"""Computes the figures that physical activity and sleep research publishes, each by its published
method. docs/studies.md cites the methods."""
