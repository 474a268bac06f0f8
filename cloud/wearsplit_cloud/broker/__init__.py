"""Runs an MQTT broker, and makes the certificates and logins with which devices reach it."""
