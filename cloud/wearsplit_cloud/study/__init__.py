"""Reports on a study, with no service: a page for each person, and tables of days, nights and
people. This is the work of `wearsplit report`."""
