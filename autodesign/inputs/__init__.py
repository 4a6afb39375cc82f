"""Tables: `formats` turns bytes into rows of text, `layout` finds the table and its columns among them, and the
modules here say what each kind of table means. `cells` reads one number or one time, and `spellings` lists the words
that vendors use."""
