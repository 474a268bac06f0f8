"""The pages, grouped by who uses them."""
