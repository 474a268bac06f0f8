"""From samples to an acknowledged batch: spooler, spool and uplink."""
