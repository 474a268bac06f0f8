"""What agent and cloud agree on. The names in `__all__` are the API; all else is internal."""

from wearsplit_shared.errors import WearsplitError

__all__ = ["WearsplitError"]
