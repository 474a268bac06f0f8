"""Prepares what a learner is shown: it cuts, augments and balances windows, and selects
features."""
