"""From what was observed to the model's steps: a module for each group of columns."""
