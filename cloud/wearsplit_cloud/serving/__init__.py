"""The running service: broker, workers, and the devices' way in."""
