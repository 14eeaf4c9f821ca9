"""The engines of ``method="auto"``. Each is another method's engine, with notes on what was chosen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ..._core.notes import Note
from ...model.encoding import Encoding
from ...model.model import Model
from ...model.reading.blank_groups import about_blank_groups
from ...model.reading.identifiers import about_identifiers, about_incomplete_identifiers
from ...model.reading.phrases import about_choices
from ..base import Engine, register_engine
from ..chained.engine import ChainedEngine
from ..chained.notes import about_few_sweeps, about_fits
from ..normal.emb import BootstrapEngine
from ..normal.notes import about_chains
from ..panel.engine import PanelEngine
from ..parameters import ChainReport
from ..waves.engine import WavesEngine
from .options import Auto


def _is_flexible(model: Model) -> bool:
    return model.spec.choices is not None and model.spec.choices.flexible


class _Automatic(Engine):
    """It stands before another engine among the bases."""

    def notes(self, encoding: Encoding, diagnosis: Any) -> Iterator[Note]:
        yield from super().notes(encoding, diagnosis)
        yield from about_identifiers(encoding.model)
        yield from about_incomplete_identifiers(encoding.dataset)
        yield from about_choices(encoding.model)
        yield from about_blank_groups(encoding.dataset)


@register_engine
class FlexibleEngine(_Automatic, ChainedEngine):
    """Chained equations with flexible column models."""

    name = "auto-flexible"
    method = Auto
    honours = ChainedEngine.honours | {"tol", "max_iter"}
    has_likelihood = True

    @property
    def subject(self) -> str:
        return "A flexible model of each column"

    def suits(self, model: Model) -> bool:
        return _is_flexible(model)

    def notes(self, encoding: Encoding, diagnosis: Any) -> Iterator[Note]:
        yield from super().notes(encoding, diagnosis)
        if diagnosis.too_few_sweeps:
            yield about_few_sweeps(encoding.model, diagnosis.too_few_sweeps)

    def chain_notes(self, model: Model, chains: Sequence[ChainReport], shared_ridge: bool) -> Iterator[Note]:
        """A chain's `converged` is that of the EM which it starts from."""
        if chains[0].change.size:
            yield from about_chains(model.spec.settings, chains, shared_ridge=True)
        yield from about_fits(model, chains)


@register_engine
class AutoBootstrapEngine(_Automatic, BootstrapEngine):
    """Bootstrap EM, within the columns' shapes."""

    name = "auto-emb"
    method = Auto  # type: ignore[assignment]

    def suits(self, model: Model) -> bool:
        return not _is_flexible(model) and super().suits(model)


@register_engine
class AutoPanelEngine(_Automatic, PanelEngine):
    """The panel sampler, within the columns' shapes."""

    name = "auto-panel"
    method = Auto  # type: ignore[assignment]

    def suits(self, model: Model) -> bool:
        return not _is_flexible(model) and super().suits(model)


@register_engine
class AutoWavesEngine(_Automatic, WavesEngine):
    """The sampler of waves, within the columns' shapes."""

    name = "auto-waves"
    method = Auto  # type: ignore[assignment]

    def suits(self, model: Model) -> bool:
        return not _is_flexible(model) and super().suits(model)
