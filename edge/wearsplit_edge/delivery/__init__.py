"""The spooler, the spool and the uplink take samples all the way to an acknowledged batch."""
