"""The plan, which says how a window becomes a code, and the pipeline that follows it."""
