"""The languages that a design is exported in. A new one is a subclass of `Printer`, its frame, and its name here."""

from autodesign.export.languages.c import C
from autodesign.export.languages.go import Go
from autodesign.export.languages.java import Java
from autodesign.export.languages.printer import Printer
from autodesign.export.languages.python import Python

LANGUAGES: dict[str, type[Printer]] = {printer.language: printer for printer in (Python, C, Java, Go)}
