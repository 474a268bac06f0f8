"""What agent and cloud agree on. The names in `__all__` are the API; all else is internal."""

from wearsplit_shared.errors import WearsplitError

__version__ = "0.2.0"  # raise it after each release, or pip will not upgrade

__all__ = ["WearsplitError"]
