"""What agent and cloud say to each other, the link that carries it, and the device's login."""
