"""Reads tables of text as people and programs save them: layout, columns, numbers and times."""
