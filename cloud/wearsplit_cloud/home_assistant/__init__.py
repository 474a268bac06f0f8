"""Connects to Home Assistant: the topics, their discovery, and room sensors."""
