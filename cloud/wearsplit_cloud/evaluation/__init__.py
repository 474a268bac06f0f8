"""Scoring recipes and models on people that they never saw, and judging a challenger."""
