"""Python runs this in every process that the tests start, through PYTHONPATH.

Looking for garbage among the libraries is a quarter of the time of a short-lived process.
"""

import gc

gc.set_threshold(100_000)
