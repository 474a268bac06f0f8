"""What is worked out from a stream of codes, the same way live and offline."""
