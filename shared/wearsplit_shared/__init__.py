"""This package holds the code that the agent and the cloud share. The names in `__all__` are its
API, and everything else is internal."""

from wearsplit_shared.errors import WearsplitError

__version__ = "0.2.0"  # raise it after each release, or pip will not upgrade

__all__ = ["WearsplitError"]
