"""Works out what transmission costs in traffic, battery and latency."""
