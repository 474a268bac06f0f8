"""What transmission costs in traffic, battery and latency."""
