"""Define the messages between agent and cloud, the MQTT link, and the device's login."""
