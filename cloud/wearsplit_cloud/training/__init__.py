"""From labelled recordings to a model, by a recipe."""
