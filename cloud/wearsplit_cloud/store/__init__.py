"""The database. It holds all of the cloud's state, so any worker can serve any device."""
