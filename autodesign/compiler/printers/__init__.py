"""The languages that a design is exported in. A new one is a subclass of `Printer`, its frame, and its name here."""

from autodesign.compiler.printers.c import C
from autodesign.compiler.printers.go import Go
from autodesign.compiler.printers.java import Java
from autodesign.compiler.printers.printer import Printer
from autodesign.compiler.printers.python import Python

LANGUAGES: dict[str, type[Printer]] = {printer.language: printer for printer in (Python, C, Java, Go)}
