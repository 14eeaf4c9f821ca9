"""Buttons that make the changes which the notes on a result advise."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import ipywidgets as w

import mi_analysis as mi

from . import parts
from .panel import Panel
from .parts import Message

_HINT = "These changes answer the notes below. Make any that you agree with, and run again."


class Remedies(w.VBox):
    """A button for each note that has a remedy. It changes the settings, which then wait for the next run."""

    def __init__(self, panel: Panel, hint: str = _HINT) -> None:
        self._panel = panel
        self._row = parts.row()
        self._offers: list[tuple[mi.Note, Any]] = []
        self.message = Message()
        super().__init__([parts.hint(hint), self._row, self.message])
        parts.reveal(self, False)

    @property
    def buttons(self) -> dict[str, Any]:
        """By their text."""
        return {button.description: button for _, button in self._offers}

    def offer(self, notes: Iterable[mi.Note]) -> None:
        """Replace the buttons. A panel that was given imputations has no settings to change, and so gets none."""
        session = self._panel.session
        self._offers = []
        for note in notes if session.frame is not None else ():
            remedy = note.remedy
            if remedy is not None and remedy.function == "impute" and remedy.label not in self.buttons:
                button = parts.button(remedy.label)
                button.tooltip = str(note)
                self._panel.on(button, partial(session.apply, remedy), self.message)
                self._offers.append((note, button))
        self._row.children = [button for _, button in self._offers]
        self.message.hide()
        parts.reveal(self, bool(self._offers))
        self.sync()

    def sync(self) -> None:
        """Turn off the buttons whose change has been made, or has been overtaken by another."""
        for note, button in self._offers:
            button.disabled = not self._panel.session.can_apply(note)
