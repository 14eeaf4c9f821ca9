"""Running the imputations, and writing them to files."""

from __future__ import annotations

import threading
from pathlib import Path

import ipywidgets as w

import mi_analysis as mi

from . import parts, script
from .panel import Panel, explain
from .parts import Message
from .preview import Cancelled

_METHODS = {
    "emb": "Normal model (the default)", "chained": "Chained equations", "ip": "IP (data augmentation)",
    "emis": "EMis (importance resampling)", "ems": "EMs (normal approximation)",
}  # fmt: skip
_SAVED = ".mi"


class RunPanel(Panel):
    """Choose the method, m and the seed, run in the background, and export. The imputations are `result`."""

    @property
    def result(self) -> mi.MIData | None:
        return self.session.result

    def build(self) -> None:
        session = self.session
        self.method = w.Dropdown(description="Method")
        self.m = w.BoundedIntText(min=1, max=max(1000, session.m), value=session.m, description="Imputations")
        self.seed = w.BoundedIntText(min=0, max=max(2**53, session.seed), value=session.seed, description="Seed")
        self.run_button, self.cancel_button = parts.button("Run", primary=True), parts.button("Cancel")
        self.progress = w.IntProgress(style={"bar_color": "#0072b2"}, layout={"width": "330px"})
        self.path = w.Text("imputed.csv", description="File")
        self.overwrite, self.export_button = parts.checkbox("Replace it"), parts.button("Export")
        self.message, self.method_message, self.stale, self.export_message = (Message() for _ in range(4))
        self.summary = w.HTML()
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self.on(self.method, lambda: session.update(method=self.method.value), self.method_message, self._sync_method)
        self.on(self.m, self._set_size, self.message)
        self.on(self.seed, self._set_size, self.message)
        self.on(self.run_button, self.start, self.message)
        self.cancel_button.on_click(lambda _: self.cancel())
        self.on(self.export_button, self.export, self.export_message)
        controls = [
            self.method, self.method_message, self.m, self.seed, parts.row(self.run_button, self.cancel_button),
            self.progress, self.message,
        ]  # fmt: skip
        export = [
            parts.hint(
                "To export, end the name in .csv, .xlsx, .dta, .sav or .rds for other programs, "
                f"or in {_SAVED} to keep the "
                "whole run for mi.load()."
            ),
            parts.row(self.path, self.overwrite, self.export_button), self.export_message,
        ]  # fmt: skip
        self.lay_out(parts.two_columns(controls, export), self.stale, self.summary)
        self._set_running(False)

    def _set_size(self) -> None:
        self.session.m, self.session.seed = self.m.value, self.seed.value
        self.session.notify()

    def _set_running(self, running: bool) -> None:
        self._running = running
        self.run_button.disabled, self.cancel_button.disabled = running or self.session.frame is None, not running
        parts.reveal(self.progress, running)

    def start(self) -> None:
        """Begin a run, and return at once."""
        with self._lock:
            if self._running:
                return
            self._stop.clear()
            self.progress.value, self.progress.max = 0, self.session.m
            self._set_running(True)
            self.message.show("info", "Imputing…")
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def cancel(self) -> None:
        """Stop the run. The last result stays."""
        self._stop.set()

    def wait(self) -> mi.MIData | None:
        """The result, once the run that is under way has ended."""
        if self._thread is not None:
            self._thread.join()
        return self.result

    def _advance(self, done: int, total: int) -> None:
        if self._stop.is_set():
            raise Cancelled
        self.progress.value = done

    def _work(self) -> None:
        try:
            warnings = self.session.run(self._advance)
            self.message.show(*(["warning", *warnings] if warnings else ["info", "Done."]))
        except Cancelled:
            self.message.show("info", "Cancelled.")
        except Exception as error:
            self.message.show("error", explain(error))
        finally:
            self._set_running(False)

    def export(self) -> None:
        """Write the result to the file that is named."""
        if self.result is None or not self.path.value.strip():
            raise mi.MIError("Run the imputations, and type a file name, first.")
        path = Path(self.path.value.strip()).expanduser()
        if path.exists() and not self.overwrite.value:
            raise mi.MIError(f"{path} exists already. Choose another name, or tick 'Replace it'.")
        if path.suffix.lower() == _SAVED:
            self.result.save(path)
            self.export_message.show("info", f"Saved. Open it with {script.call('mi.load', [str(path)], {}, False)}.")
        else:
            self.export_message.show("info", str(self.result.export(path, overwrite=self.overwrite.value)))

    def _sync_method(self) -> None:
        current, methods = self.session.get("method"), [(title, name) for name, title in _METHODS.items()]
        known = isinstance(current, str) and current in _METHODS
        parts.offer(self.method, methods if known else [*methods, (script.literal(current), current)], current)

    def refresh(self, event: str) -> bool:
        if event == "options":
            self._sync_method()
            self._set_running(self._running)
        elif event == "result":
            self.summary.value = "" if self.result is None else self.result.summary().as_html()
            self.export_button.disabled = self.result is None
        elif event == "code":
            self.stale.show("warning", "The settings have changed since this run." * self.session.stale)
        return False
