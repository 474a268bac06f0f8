"""Runs the real agent and service on loopback, for the demo and the cost study."""
