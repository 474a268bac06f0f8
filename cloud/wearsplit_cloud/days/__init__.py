"""Turns windows into a day, a day into its profile, and profiles into the wearer's baseline."""
