"""Decides when to raise, escalate and clear an alert."""
