"""This package holds the program for the Bangle.js 2, and the agent's side of its protocol.

Nothing here does any I/O: `sources/bangle.py` and `sources/gadgetbridge.py` carry the messages."""
