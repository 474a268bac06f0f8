"""Knows the activities: what each means for care, their names, and which a model can recognise."""
