"""Learns from corrections: for one wearer, and for the whole site. It also notices drift."""
