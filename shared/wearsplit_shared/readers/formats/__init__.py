"""Each maker's format has one file here. `tables` lists those that are tables of text."""
