"""Defines the errors that the store raises when the database fails. They live here so that a
command can catch them without importing SQLAlchemy."""


class DatabaseError(Exception):
    """The database refused an operation. The message holds none of the stored data."""


class DatabaseDownError(DatabaseError):
    """The database is unavailable at present, so the request itself was not at fault."""
