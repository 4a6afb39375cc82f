"""The compensator families. A new one is a subclass of `Family`, and its name in this table."""

from autodesign.controllers.families.base import Family
from autodesign.controllers.families.parallel import PI, PID
from autodesign.controllers.families.zero_pole import ZeroPole

__all__ = ["FAMILIES", "PI", "PID", "Family", "ZeroPole"]

FAMILIES: dict[str, type[Family]] = {family.family: family for family in (PI, ZeroPole, PID)}
