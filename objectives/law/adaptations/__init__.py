"""What a controller may do beyond a fixed compensator. A new one is a subclass of `Adaptation`, and a line here."""

from objectives.law.adaptations.base import Adaptation
from objectives.law.adaptations.feedforward import Feedforward
from objectives.law.adaptations.relative import Relative
from objectives.law.adaptations.scheduled import Scheduled

__all__ = ["ADAPTATIONS", "FIXED", "Adaptation", "Feedforward", "Relative", "Scheduled"]

FIXED = Adaptation()
ADAPTATIONS: dict[str, type[Adaptation]] = {kind.kind: kind for kind in (Adaptation, Scheduled, Feedforward, Relative)}
