"""This package holds what activities mean for care, their names, and which can be recognised."""
