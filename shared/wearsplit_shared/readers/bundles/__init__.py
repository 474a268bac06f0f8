"""Reads a folder or a zip that holds one person's files as one recording."""
