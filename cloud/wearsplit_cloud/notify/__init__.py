"""Telling the world outside: alerts by MQTT and webhook, and Home Assistant."""
