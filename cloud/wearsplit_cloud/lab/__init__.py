"""The real agent and service run on loopback for the demo and the cost study, and HTML reports."""
