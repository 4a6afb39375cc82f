"""The compensator families. A new one is a subclass of `Family`, and its name in this table."""

from autodesign.controllers.families.base import Family
from autodesign.controllers.families.parallel import PI, PID
from autodesign.controllers.families.zero_pole import ZeroPole
from autodesign.model.keys import Key, all_keys

__all__ = ["FAMILIES", "FAMILY_KEYS", "PI", "PID", "Family", "ZeroPole"]

FAMILIES: dict[str, type[Family]] = {family.family: family for family in (PI, ZeroPole, PID)}
# What a study file or the flags can say of a compensator. No family keeps the integral time, which is turned into ki.
FAMILY_KEYS = all_keys(FAMILIES.values()) | {
    "ti_s": Key("The integral time Ti, in seconds, in place of ki. Then ki = kp ÷ Ti.")
}
