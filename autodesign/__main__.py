"""`python -m autodesign` is the `autodesign` command."""

from autodesign.cli import main

if __name__ == "__main__":
    main(prog_name="autodesign")
