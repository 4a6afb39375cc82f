"""What every family provides: its transfer function, its keys, its genes and its law."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar, Self

from autodesign.controllers.pacer import Pacer
from autodesign.model.keys import Genes, Key, Range
from autodesign.model.loop import Loop
from autodesign.model.transfer import Compensator


class Family(Compensator):
    """A frozen dataclass of its parameters. Genes are listed with the name of the range that they take."""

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
        """With any gain, where the genes give only ratios."""

    @classmethod
    @abstractmethod
    def ranges(cls, loop: Loop) -> dict[str, Range]:
        """The ranges that its ratio genes and other genes take."""

    @classmethod
    def shapes(cls, *, integrator: bool) -> list[str]:
        """The values of the "shape" gene, if it has one; with `integrator`, only those that have one."""
        return []

    @classmethod
    def unused_genes(cls, shape: str | None) -> set[str]:
        return set()

    @classmethod
    def grown(cls, shape: str) -> list[str]:
        """The shapes that contain this one, and a little more."""
        return []

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same shape with `factor` times the gain."""

    @abstractmethod
    def constants(self, loop: Loop) -> dict[str, Any]:
        """Those of its law."""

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
