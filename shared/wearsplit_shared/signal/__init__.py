"""Hold samples, and cut them into evenly sampled windows."""
