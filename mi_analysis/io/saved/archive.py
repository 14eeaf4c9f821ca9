"""Writes and reads the zip archive of a saved file."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.errors import MIError, warn
from ..._core.former import Finding
from ..._core.notes import Note
from ..._core.version import __version__
from ..._core.wording import listing, show
from ...data.contents import Contents
from ...data.midata import MIData
from ...data.store import Completed, Slot, Template
from ...engines.chained.options import learners_of
from ...imputation.groups import rebuild_model
from ...imputation.run import Run
from ...model.model import Model
from ..formats import FORMATS
from ..paths import PathLike, as_path, atomic, existing
from .codec import Decoder, Encoder, Unknown
from .kinds import Unsupported, values_of
from .notes import NoteReader, describe_notes

FORMAT = "mi_analysis"
VERSION = 1
_HEADER = "format.json"
_CONTENT = "content.json"
_BLOCK = "arrays.bin"


def save(imp: MIData, path: PathLike) -> None:
    """See `MIData.save`."""
    target = as_path(path)
    if target.suffix.lower() in FORMATS:
        raise MIError(
            f"save() writes a file for mi.load(), not a {target.suffix} file. Name it "
            f"{show(target.with_suffix('.mi').name)} or, to write for another program, use export()."
        )
    with (
        atomic([target], overwrite=True) as (draft,),
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, json.dumps({"format": FORMAT, "version": VERSION, "release": __version__}))
        with archive.open(_BLOCK, "w", force_zip64=True) as block:
            try:
                content = _describe(imp.contents, Encoder(block))
            except Unsupported as error:
                raise _explain(imp, error) from None
        archive.writestr(_CONTENT, json.dumps(content, allow_nan=False, separators=(",", ":")))


def load(path: PathLike) -> MIData:
    """Read imputations that `MIData.save` wrote, with their data, options, seed and model.

    Nothing in the file is run as code. Files of all earlier releases can be read.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    MIData
        It can be continued with `MIData.more`, as if it had never been saved.

    Raises
    ------
    MIError
        If the file is damaged, is of another kind, or needs a later release.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "trade.mi")
    >>> mi.impute(mi.load_dataset("freetrade"), m=2, ids="country", seed=1).save(path)
    >>> mi.load(path).more(3).m
    5
    >>> folder.cleanup()
    """
    source = existing(path)
    with source.open("rb") as file:
        start = file.read(64)
    if not (start.startswith(b"PK") and (source.suffix.lower() not in FORMATS or _HEADER.encode() in start)):
        raise _foreign(source)
    header: dict[str, Any] = {}
    try:
        with zipfile.ZipFile(source) as archive:
            if not {_HEADER, _CONTENT} & set(archive.namelist()):
                raise Unsupported
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise Unsupported
            if header["version"] > VERSION:
                raise Unknown(f"format version {header['version']}")
            imp, caveat = _rebuild(json.loads(archive.read(_CONTENT)), Decoder(archive.read(_BLOCK)))
    except Unknown as error:
        raise MIError(
            f"{show(source.name)} was saved by a newer mi_analysis ({header.get('release')}), and this one "
            f"({__version__}) does not know {error}. Upgrade with `pip install -U mi_analysis`."
        ) from None
    except MemoryError:
        raise
    except Exception as error:  # Damage can show as an error of any kind.
        if header.get("format") != FORMAT and isinstance(error, Unsupported):
            raise _foreign(source) from None
        raise MIError(
            f"{show(source.name)} is damaged or incomplete ({type(error).__name__}: {error}). Copy it again, or run "
            "impute() again with the same seed."
        ) from error
    if caveat:
        warn(caveat)
    return imp


def _describe(contents: Contents, encode: Encoder) -> dict[str, Any]:
    """Frames and templates are listed once each, and referred to by their place."""
    templates = {id(each.template): each.template for each in contents.completed}
    frames = {id(frame): frame for frame in (contents.original, *(template.base for template in templates.values()))}
    content = {
        "frames": [encode(_with_plain_attrs(frame)) for frame in frames.values()],
        "templates": [
            {
                "frame": list(frames).index(id(template.base)),
                "slots": [encode([int(slot.position), slot.rows, _empty(slot.dtype)]) for slot in template.slots],
            }
            for template in templates.values()
        ],
        "imputations": [
            {"template": list(templates).index(id(each.template)), "values": encode(list(each.arrays))}
            for each in contents.completed
        ],
        "chains": encode(list(contents.chains)),
        "notes": list(contents.added_notes),
        "note_details": describe_notes(contents.notes, encode),
    }
    run = contents.source
    if isinstance(run, Run):
        findings = tuple(Finding(str(note), note.level == "warning") for note in run.model_notes)
        content["options"] = encode(run.model.spec)
        content["scaling"] = encode(_scaling(run.model))
        content["run"] = encode.fields(run, without=("frame", "model", "model_notes")) | {"findings": encode(findings)}
    elif contents.model is not None:
        content["model"] = encode(contents.model)
    return content


def _rebuild(content: dict[str, Any], decode: Decoder) -> tuple[MIData, Note | None]:
    """With a warning, if the model or a learner could not be rebuilt."""
    frames = decode(content["frames"])
    original = frames[0]
    completed = _completed(content, frames, decode)
    chains = decode(content["chains"])
    read_note = NoteReader(content.get("note_details", ()), decode)
    notes = [read_note(text) for text in content["notes"]]
    if "options" not in content:
        return MIData(original, completed, chains, None, notes, _optional_model(content, decode)), None
    findings = decode(content["run"]["findings"])
    model_notes = tuple(read_note(finding.text, finding.level) for finding in findings)
    try:
        model = _same_model(original, decode(content["options"]), decode(content["scaling"]))
        cause = "This release would build another imputation model from the saved options."
        needed = "the release that saved them"
    except MIError as error:
        model = None
        cause = f"The saved options name something that is not registered here ({error})"
        needed = "it registered before the file is loaded"
    if model is None:
        text = (
            f"{cause} The imputations are as they were saved, but more(), impute_new() and diagnostics need {needed}, "
            "or a new run."
        )
        caveat = Note("model-not-rebuilt", text, "warning")
        saved_notes = read_note.all or [*model_notes, *notes]
        return MIData(original, completed, chains, None, [*saved_notes, caveat]), caveat
    run = decode.record(Run, content["run"], frame=original, model=model)
    return MIData(original, completed, chains, replace(run, model_notes=model_notes), notes), _about_learners(model)


def _about_learners(model: Model) -> Note | None:
    """A warning, if one of the run's estimators cannot be built here."""
    for learner in learners_of(model.spec.settings):
        try:
            _ = learner.estimator
        except MIError as error:
            text = (
                f"The imputations are as they were saved, but more(), impute_new() and overimpute() cannot run. {error}"
            )
            return Note("learner-not-rebuilt", text, "warning")
    return None


def _completed(content: dict[str, Any], frames: list[pd.DataFrame], decode: Decoder) -> list[Completed]:
    templates = []
    for each in content["templates"]:
        slots = [Slot(position, rows, empty.dtype) for position, rows, empty in decode(each["slots"])]
        templates.append(Template(frames[each["frame"]], slots))
    completed = []
    for each in content["imputations"]:
        template = templates[each["template"]]
        arrays = tuple(decode(each["values"]))
        if [len(slot.rows) for slot in template.slots] != [len(array) for array in arrays]:
            raise ValueError("an imputation has the wrong number of cells")
        completed.append(Completed(template, arrays))
    return completed


def _scaling(model: Model) -> list[Any]:
    """What the chains' parameters refer to: the model columns of each data column, and their centres and scales."""
    models = [model, *(group.model for group in model.groups if group.model)]
    widths = np.array([column.width for each in models for column in each.columns], np.int64)
    centres, scales = zip(*(each.scaling() for each in models), strict=True)
    return [widths, sum(each.full_width for each in models), np.concatenate(centres), np.concatenate(scales)]


def _same_model(frame: pd.DataFrame, spec: Any, saved: list[Any]) -> Model | None:
    try:
        model = rebuild_model(frame, spec)
    except MIError:
        return None
    widths, full_width, centres, scales = _scaling(model)
    if not (np.array_equal(widths, saved[0]) and full_width == saved[1] and centres.shape == saved[2].shape):
        return None
    same = np.allclose(scales, saved[3], rtol=1e-9, atol=0) and np.allclose(centres, saved[2], 1e-9, 1e-9 * scales)
    return model if same else None


def _optional_model(content: dict[str, Any], decode: Decoder) -> Model | None:
    """After transform(), the model serves only to warn of terms that it lacked."""
    try:
        return decode(content.get("model"))
    except (Unknown, TypeError, MIError):
        return None


def _empty(dtype: Any) -> Any:
    return values_of(pd.Series([], dtype=dtype))


def _fault(value: Any) -> Unsupported | None:
    try:
        Encoder(io.BytesIO())(value)
    except Unsupported as error:
        return error
    return None


def _with_plain_attrs(frame: pd.DataFrame) -> pd.DataFrame:
    odd: list[Hashable] = [key for key, value in frame.attrs.items() if _fault([key, value])]
    if not odd:
        return frame
    text = f"The frame's attrs {listing(odd)} are not plain data, so they were not saved. All else was."
    warn(Note("attrs-not-saved", text, "warning"))
    frame = frame.copy(deep=False)
    frame.attrs = {key: value for key, value in frame.attrs.items() if key not in odd}
    return frame


def _explain(imp: MIData, error: Unsupported) -> MIError:
    for frame in (imp.contents.original, *imp):
        parts = {f"Column {show(label)}": values_of(series) for label, series in frame.items()}
        for place, value in (parts | {"The index": frame.index, "A column's name": frame.columns}).items():
            if fault := _fault(value):
                return MIError(
                    f"{place} holds {fault}, which a saved file cannot. Nothing was written. Convert it to text or "
                    "numbers, for instance with astype(str), and impute again with the same seed."
                )
    return MIError(
        f"The options hold {error}, which a saved file cannot. Nothing was written. To keep the completed frames, "
        "save MIData.from_frames(imp)."
    )


def _foreign(path: Path) -> MIError:
    return MIError(
        f"{show(path.name)} is not a file that save() wrote, or its start is damaged. For data, use mi.read_data(), "
        "and for exported imputations, MIData.from_long()."
    )
