"""Samples, and the even windows that are cut from them."""
