"""Learns from corrections, for one wearer and for the whole site, and detects drift."""
