"""Scores recipes and models on people that they never saw, and decides on promoting a model."""
