"""This package holds the routes of the HTML pages, one subject to a file."""
