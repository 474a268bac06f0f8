"""All SQL, one file a noun. Functions take a `Transaction` from `Database.read` or `.write`, and
give back the nouns of `domain`."""
