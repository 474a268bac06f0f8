"""From the broker to the store and back. `batches.take` is the path of a batch; the other files are
its side roads, and the worker that drives it."""
