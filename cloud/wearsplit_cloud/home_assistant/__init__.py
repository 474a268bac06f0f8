"""This package connects to Home Assistant: its MQTT topics, discovery, and room sensors."""
