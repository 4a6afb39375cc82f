"""What a controller may do beyond a fixed compensator. A new one is a subclass of `Adaptation`, and a line here."""

from autodesign.controllers.adaptations.base import Adaptation
from autodesign.controllers.adaptations.feedforward import Feedforward
from autodesign.controllers.adaptations.relative import Relative
from autodesign.controllers.adaptations.scheduled import Scheduled

__all__ = ["ADAPTATIONS", "FIXED", "Adaptation", "Feedforward", "Relative", "Scheduled"]

FIXED = Adaptation()
ADAPTATIONS: dict[str, type[Adaptation]] = {kind.kind: kind for kind in (Adaptation, Scheduled, Feedforward, Relative)}
