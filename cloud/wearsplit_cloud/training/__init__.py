"""Trains a model from labelled recordings, as a recipe describes."""
