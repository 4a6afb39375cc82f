"""The compensator families. A new one is a subclass of `Family`, and its name in this table."""

from objectives.law.families.base import Family
from objectives.law.families.parallel import PI, PID
from objectives.law.families.zero_pole import ZeroPole

__all__ = ["FAMILIES", "PI", "PID", "Family", "ZeroPole"]

FAMILIES: dict[str, type[Family]] = {family.family: family for family in (PI, ZeroPole, PID)}
