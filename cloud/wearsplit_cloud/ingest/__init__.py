"""From the broker to the store and back. The worker drives it, and `batches.process` is the path
of one batch."""
