"""What every family provides: its transfer function, its study keys, its searched values and its control law."""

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
    required: ClassVar[tuple[str, ...]]  # keys that a user must give; genes too, if the study gives a range for one
    ratio_genes: ClassVar[dict[str, str]] = {}  # otherwise these are searched, and the gain is set apart
    other_genes: ClassVar[dict[str, str]] = {}
    corners: ClassVar[tuple[str, ...]] = ()  # those of its ranges that are frequencies, in rad/s
    law: ClassVar[type[Pacer]]
    version_1_law: ClassVar[type[Pacer] | None] = None  # the control law of version 1 files, if it differs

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
        """The range that a search tries for each gene, under the names in `ratio_genes` and `other_genes`."""

    @classmethod
    def shapes(cls, limits: ShapeLimits) -> list[str]:
        """The values of the "shape" gene that are within the limits, if it has that gene."""
        return []

    @classmethod
    def unused_genes(cls, shape: str | None) -> set[str]:
        """The genes that have no effect on a compensator of this shape."""
        return set()

    @classmethod
    def grown(cls, shape: str) -> list[str]:
        """The next larger shapes, such as `shape` with one more zero and one more pole."""
        return []

    def without_cancelling_pairs(self, limits: ShapeLimits) -> Self:
        """A copy without the zero-pole pairs that cancel, as far as `limits` allows their removal."""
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
        """The open loop as a python-control system. `Loop.to_control` explains `gain`."""
        return self.to_control(loop.period_s) * loop.to_control(gain=gain)

    def reach(self, loop: Loop) -> Range:
        """The range of λ that the compensator can hold with no steady error."""
        return loop.lambda_limits

    @abstractmethod
    def __str__(self) -> str: ...

    def to_dict(self) -> dict[str, Any]:
        fields = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return {"family": self.family, **fields}
