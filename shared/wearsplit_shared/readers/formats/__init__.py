"""One file for each maker's format. `tables` lists those that are tables of text."""
