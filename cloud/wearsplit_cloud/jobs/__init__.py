"""This package holds the scheduler of periodic work, and the pruning of old windows."""
