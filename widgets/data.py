"""Loading a table: an example, an upload or a path."""

from __future__ import annotations

import ast
from pathlib import Path, PureWindowsPath
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi

from . import parts
from .panel import Panel
from .parts import ChartView, Message
from .session import EXAMPLES
from .wording import as_text, count

UPLOADS = Path("uploads")
_PREVIEW_ROWS = 5
_PREVIEW_COLUMNS = 40
_MOST_LETTERS = 24


class DataPanel(Panel):
    """Load an example, upload a file or name one, and see where its cells are missing. The table is `data`.

    An upload is kept in the folder ``uploads`` beside the notebook, so that the code can read it again.

    Parameters
    ----------
    data : DataFrame, path or name of an example, optional
        The incomplete data.
    **options
        Arguments of `impute` to start from, such as ``time="year"`` or ``m=50``.

    Examples
    --------
    >>> from mi_analysis.widgets import DataPanel
    >>> panel = DataPanel()
    >>> panel.example.value = "africa"
    >>> panel.load_example.click()
    >>> panel.data.shape
    (120, 7)
    """

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the table, or None before one is loaded."""
        return None if self.session.frame is None else self.session.frame.copy()

    def build(self) -> None:
        self.example = w.Dropdown(options=EXAMPLES, description="Example")
        self.load_example = parts.button("Load example")
        self.path = w.Text(description="File", placeholder="survey.dta, data/trade.csv, ...")
        self.load_path = parts.button("Load file")
        self.upload = w.FileUpload(description="Upload", layout={"width": "120px"})
        self.read_options = w.Text(description="Options", placeholder="such as missing=[-9, 99]")
        self.message = Message()
        self.size = parts.heading("")
        self.preview = w.HTML()
        self.view = ChartView()

        self.on(self.load_example, lambda: self.load(self.example.value), self.message)
        self.on(self.load_path, self._load_path, self.message)
        self.on(self.upload, self._take_upload, self.message)

        self.lay_out(
            parts.row(self.example, self.load_example),
            parts.row(self.path, self.load_path, self.upload),
            parts.row(self.read_options, parts.hint("Those of read_data: missing=, not_applicable=, delimiter=, ...")),
            self.message,
            self.size,
            self.preview,
            self.trouble,
            self.view,
        )

    def load(self, source: Any, **read_options: Any) -> None:
        """Load a table. The options of the imputation are kept if they suit it.

        Parameters
        ----------
        source : DataFrame, path or name of an example
            The incomplete data.
        **read_options
            For a path, options of `read_data`.

        Examples
        --------
        >>> from mi_analysis.widgets import DataPanel
        >>> panel = DataPanel("freetrade", log="tariff")
        >>> panel.load("africa")
        >>> panel.message.text
        'The earlier settings do not suit these data, so they were cleared.'
        """
        had_options = bool(self.session.options)
        self.session.load(source, **read_options)
        if had_options and not self.session.options:
            self.message.show("info", "The earlier settings do not suit these data, so they were cleared.")

    def _load_path(self) -> None:
        path = self.path.value.strip().strip('"')
        if not path:
            raise mi.MIError("Type the path of a file first, or upload one.")
        self.load(Path(path).expanduser(), **_keywords(self.read_options.value))

    def _take_upload(self) -> None:
        if not self.upload.value:
            return
        upload = self.upload.value[0]
        name = PureWindowsPath(upload["name"]).name  # It drops folders, with either kind of slash.
        self.path.value = _keep(name, bytes(upload["content"])).as_posix()
        self.upload.value = ()
        self._load_path()

    def refresh(self, event: str) -> bool:
        frame = self.session.frame
        if event == "data" and frame is not None:
            self.size.value = f"{count(len(frame), 'row')} and {count(frame.shape[1], 'column')}"
            corner = frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
            rows = [[_cell_text(value) for value in line] for line in corner.itertuples(index=False)]
            self.preview.value = parts.table_html([str(label) for label in corner], rows, left=0)
        return event == "options"

    def draw(self) -> None:
        session = self.session
        if session.frame is not None:
            figure = mi.missingness_map(session.frame, unit=session.unit, time=session.get("time"))
            self.view.show(figure.chart)


def _keep(name: str, content: bytes) -> Path:
    """The file in the uploads folder with this content. A number goes before a name that other content has taken."""
    UPLOADS.mkdir(exist_ok=True)
    path = UPLOADS / name
    number = 1
    while path.exists():
        if path.is_file() and path.read_bytes() == content:
            return path
        number += 1
        path = UPLOADS / f"{number}-{name}"
    path.write_bytes(content)
    return path


def _cell_text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "·"
    if not isinstance(value, float):
        text = as_text(value)
    elif abs(value) < 1e5:
        text = f"{value:.5g}"
    else:
        text = f"{value:,.0f}"
    return text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…"


def _keywords(text: str) -> dict[str, Any]:
    """Reads ``delimiter=";", header=2``. Nothing is evaluated but literals."""
    try:
        call = ast.parse(f"f({text})", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            return {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise mi.MIError('The options cannot be read. Write them as name=value with commas between, such as delimiter=";".')
