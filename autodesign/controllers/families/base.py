"""What every family provides: its transfer function, its keys, its genes and its law."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

from autodesign.controllers.pacer import Pacer
from autodesign.model.keys import Genes, Key, Range
from autodesign.model.loop import Loop
from autodesign.model.transfer import Compensator

MOST_SEARCHED = 2  # zeros, and poles beside the integrator


class ShapeLimits(NamedTuple):
    """The least and the most zeros and poles that a search may use. An `integrator` of None is optional."""

    zeros: tuple[int, int] = (0, MOST_SEARCHED)
    poles: tuple[int, int] = (0, MOST_SEARCHED)
    integrator: bool | None = None

    def allow(self, zeros: int, poles: int, integrator: bool) -> bool:
        return (
            self.zeros[0] <= zeros <= self.zeros[1]
            and self.poles[0] <= poles <= self.poles[1]
            and self.integrator in (None, integrator)
        )


ANY_SHAPE = ShapeLimits()


class Family(Compensator):
    """A kind of compensator, such as PI. Each is a frozen dataclass of its parameters.

    `ratio_genes` and `other_genes` map each value that a search picks (a gene) to the name of its range in `ranges`.
    `law` is the control law: the code that updates λ, with its limits.
    """

    family: ClassVar[str]
    keys: ClassVar[dict[str, Key]]
    required: ClassVar[tuple[str, ...]]  # the keys that make it; also genes, where a study gives a range for one
    ratio_genes: ClassVar[dict[str, str]] = {}  # searched in their place otherwise, with the backoff
    other_genes: ClassVar[dict[str, str]] = {}
    corners: ClassVar[tuple[str, ...]] = ()  # those of its ranges that are frequencies, in rad/s
    law: ClassVar[type[Pacer]]
    version_1_law: ClassVar[type[Pacer] | None] = None  # where coefficient files of version 1 had another

    @classmethod
    def from_keys(cls, keys: dict[str, Any], period_s: float) -> Self:
        return cls(**keys)

    @classmethod
    @abstractmethod
    def from_genes(cls, genes: Genes) -> Self:
        """The compensator that one trial's genes describe. If they hold only ratios, the caller sets the gain."""

    @classmethod
    @abstractmethod
    def ranges(cls, loop: Loop) -> dict[str, Range]:
        """The ranges that its ratio genes and other genes take."""

    @classmethod
    def shapes(cls, limits: ShapeLimits) -> list[str]:
        """The values of the "shape" gene that are within the limits, if it has that gene."""
        return []

    @classmethod
    def unused_genes(cls, shape: str | None) -> set[str]:
        return set()

    @classmethod
    def grown(cls, shape: str) -> list[str]:
        """The shapes that contain this one, and a little more."""
        return []

    def without_cancelling_pairs(self, limits: ShapeLimits) -> Self:
        """Without each zero and pole that undo each other, as far as the limits on its shape allow."""
        return self

    def as_pi(self) -> Family | None:
        """The PI that has the same transfer function, where this is a PI in another family's form."""
        return None

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same shape with `factor` times the gain."""

    @abstractmethod
    def constants(self, loop: Loop) -> dict[str, Any]:
        """The constants that its control law needs, by name."""

    def open_loop(self, loop: Loop, gain: float | None) -> Any:
        """What `Loop.to_control` gives for it."""
        return self.to_control(loop.period_s) * loop.to_control(gain=gain)

    def reach(self, loop: Loop) -> Range:
        """The range of λ that it can hold with no error."""
        return loop.lambda_limits

    @abstractmethod
    def __str__(self) -> str: ...

    def to_dict(self) -> dict[str, Any]:
        fields = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return {"family": self.family, **fields}
