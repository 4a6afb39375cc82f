"""From a file's bytes to rows of text cells."""

Row = tuple[int, list[str]]  # the number of the line, or of the record, and the cells
UNSAVED = " (a formula with no stored value)"  # ends the text of such a cell
