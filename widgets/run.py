"""Running the imputations, and writing them to files."""

from __future__ import annotations

import threading
from pathlib import Path

import ipywidgets as w

import mi_analysis as mi

from . import parts, script
from .panel import Panel
from .parts import Message
from .preview import Cancelled
from .remedies import Remedies
from .study import AnalysisOptions, DesignOptions
from .wording import explain

_SAVED_SUFFIX = ".mi"


class RunPanel(Panel):
    """Choose the method, m and the seed, run in the background, and export. The imputations are `result`.

    It also takes the analysis that you will fit, and the study's design: groups, weights, a second level of units and
    absent rows. After a run, each change that its notes advise has a button.

    Parameters
    ----------
    data : DataFrame, path or name of an example, optional
        The incomplete data.
    **options
        Arguments of `impute` to start from, such as ``time="year"`` or ``m=50``.

    Examples
    --------
    >>> from mi_analysis.widgets import RunPanel
    >>> panel = RunPanel("africa", ids="country")
    >>> panel.method.value = "chained"
    >>> panel.code.splitlines()[-1]
    'imp = mi.impute(data, m=20, method="chained", ids=["country"], seed=1)'
    """

    @property
    def result(self) -> mi.MIData | None:
        """The imputations of the last run, or None before the first."""
        return self.session.result

    def build(self) -> None:
        self.stale = Message()
        self.summary = w.HTML()
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self.remedies = Remedies(self)
        controls = parts.two_columns(self._build_run(), self._build_export())
        self.analysis = AnalysisOptions(self)
        self.design = DesignOptions(self)
        study = parts.two_columns(self.analysis.controls, self.design.controls)
        self.lay_out(study, controls, self.stale, self.remedies, self.summary)
        self._set_running(False)

    def _build_run(self) -> list[w.Widget]:
        session = self.session
        self.method = w.Dropdown(description="Method")
        self.method_message = Message()
        self.m = w.BoundedIntText(min=1, max=max(1000, session.m), value=session.m, description="Imputations")
        self.seed = w.BoundedIntText(min=0, max=max(2**53, session.seed), value=session.seed, description="Seed")
        self.run_button = parts.button("Run", primary=True)
        self.cancel_button = parts.button("Cancel")
        self.progress = w.IntProgress(style={"bar_color": "#0072b2"}, layout={"width": "330px"})
        self.message = Message()

        self.on(self.method, self._set_method, self.method_message, undo=self._sync_method)
        self.on(self.m, self._set_m_and_seed, self.message)
        self.on(self.seed, self._set_m_and_seed, self.message)
        self.on(self.run_button, self.start, self.message)
        self.cancel_button.on_click(lambda _: self.cancel())
        buttons = parts.row(self.run_button, self.cancel_button)
        settings = [self.method, self.method_message, self.m, self.seed]
        return [parts.heading("Impute"), *settings, buttons, self.progress, self.message]

    def _build_export(self) -> list[w.Widget]:
        self.path = w.Text("imputed.csv", description="File")
        self.overwrite = parts.checkbox("Replace it")
        self.export_button = parts.button("Export")
        self.export_message = Message()
        self.on(self.export_button, self.export, self.export_message)
        hint = parts.hint(
            "To export, end the name in .csv, .xlsx, .dta, .sav or .rds for other programs, "
            f"or in {_SAVED_SUFFIX} to keep the whole run for mi.load()."
        )
        return [
            parts.heading("Export"),
            hint,
            parts.row(self.path, self.overwrite, self.export_button),
            self.export_message,
        ]

    def _set_method(self) -> None:
        self.session.update(method=self.method.value)

    def _sync_method(self) -> None:
        current = self.session.get("method")
        methods = mi.methods()
        options = parts.titled(methods)
        if not (isinstance(current, str) and current in methods):
            options.append((script.literal(current), current))
        parts.offer(self.method, options, current)

    def _set_m_and_seed(self) -> None:
        self.session.m = self.m.value
        self.session.seed = self.seed.value
        self.session.notify()

    def _set_running(self, running: bool) -> None:
        self._running = running
        self.run_button.disabled = running or self.session.frame is None
        self.cancel_button.disabled = not running
        parts.reveal(self.progress, running)

    def start(self) -> None:
        """Begin a run in the background, unless one is under way, and return at once.

        Examples
        --------
        >>> from mi_analysis.widgets import RunPanel
        >>> panel = RunPanel("africa", m=2, ids="country")
        >>> panel.start()
        >>> imp = panel.wait()
        >>> panel.message.text
        'Done.'
        """
        with self._lock:
            if self._running:
                return
            self._stop.clear()
            self.progress.value = 0
            self.progress.max = self.session.m
            self._set_running(True)
            self.message.show("info", "Imputing…")
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def cancel(self) -> None:
        """Stop the run. The last result stays.

        Examples
        --------
        >>> from mi_analysis.widgets import RunPanel
        >>> panel = RunPanel("africa", m=10_000, ids="country")
        >>> panel.start()
        >>> panel.cancel()
        >>> panel.wait() is None
        True
        """
        self._stop.set()

    def wait(self) -> mi.MIData | None:
        """Wait until the run that is under way has ended.

        Returns
        -------
        MIData or None
            The `result`. If this run failed or was cancelled, that is the one before.

        Examples
        --------
        >>> from mi_analysis.widgets import RunPanel
        >>> panel = RunPanel("africa", m=2, ids="country")
        >>> panel.run_button.click()
        >>> panel.wait().m
        2
        """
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
            if warnings:
                self.message.show("warning", *warnings)
            else:
                self.message.show("info", "Done.")
        except Cancelled:
            self.message.show("info", "Cancelled.")
        except Exception as error:
            self.message.show("error", explain(error))
        finally:
            self._set_running(False)

    def export(self) -> None:
        """Write the result to the file that is named, as the Export button does.

        Examples
        --------
        >>> import tempfile
        >>> import mi_analysis as mi
        >>> panel = mi.widgets.RunPanel(mi.impute(mi.load_dataset("africa"), m=2, ids="country", seed=1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     panel.path.value = f"{folder}/africa.mi"
        ...     panel.export()
        ...     mi.load(panel.path.value).m
        2
        """
        name = self.path.value.strip()
        if self.result is None or not name:
            raise mi.MIError("Run the imputations, and type a file name, first.")
        path = Path(name).expanduser()
        if path.exists() and not self.overwrite.value:
            raise mi.MIError(f"{path} exists already. Choose another name, or tick 'Replace it'.")
        if path.suffix.lower() == _SAVED_SUFFIX:
            self.result.save(path)
            opening = script.call("mi.load", [str(path)], {}, wrap=False)
            self.export_message.show("info", f"Saved. Open it with {opening}.")
        else:
            export = self.result.export(path, overwrite=self.overwrite.value)
            self.export_message.show("info", str(export))

    def refresh(self, event: str) -> bool:
        if event == "data":
            self.analysis.follow_data()
            self.design.follow_data()
        elif event == "options":
            self.analysis.sync()
            self.design.sync()
            self._sync_method()
            self.m.max = max(self.m.max, self.session.m)
            self.m.value = self.session.m
            self._set_running(self._running)
        elif event == "result":
            self.summary.value = "" if self.result is None else self.result.summary().as_html()
            self.export_button.disabled = self.result is None
            self.remedies.offer(() if self.result is None else self.result.notes)
        elif event == "code":
            self.remedies.sync()
            self.stale.show("warning", "The settings have changed since this run." if self.session.stale else "")
        return False
