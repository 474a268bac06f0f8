"""Holds all of the SQL, in one module for each kind of record.

Functions take a `Transaction` from `Database.read` or `Database.write`, and return the types of
`domain`."""
