"""What the store raises when the database fails. They live here so that a command can catch them
without importing SQLAlchemy."""


class DatabaseError(Exception):
    """The database refused something. The message holds none of the data."""


class DatabaseDownError(DatabaseError):
    """It cannot do anything at present, so the fault is not in what it was asked."""
