"""When to raise an alert, one file a rule. Each speaks only of time in which a device was worn
and heard."""
