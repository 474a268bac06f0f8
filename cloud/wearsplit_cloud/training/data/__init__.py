"""From labelled recordings to what a learner is shown: windows, variations, balance, selection."""
