"""This package turns windows into days, days into profiles, and profiles into a baseline."""
