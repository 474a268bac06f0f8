"""Reads model files and runs them. Nothing here imports scikit-learn or torch."""
