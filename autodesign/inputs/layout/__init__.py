"""From rows of text to columns of numbers, names and times."""
