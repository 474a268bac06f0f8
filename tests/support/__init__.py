"""What the tests and the benchmarks share: signals, real servers, and people to use them."""
