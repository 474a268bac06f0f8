"""Moves messages from the broker into the store, and acknowledges them.

`worker.Worker` runs the loop, and `batches.process` shows the steps that each batch goes
through."""
