"""Charts that a notebook shows with no network and no kernel.

Altair's default output loads its scripts from the internet. JupyterLab, Notebook 7 and VS Code each ship a Vega-Lite 5
renderer, so our charts ask for that one, and add a picture for viewers that run no script.
"""

from __future__ import annotations

import base64
import zlib
from functools import cache
from typing import Any

import altair as alt

VEGA_LITE = "application/vnd.vegalite.v5+json"
_SCHEMA = "https://vega.github.io/schema/vega-lite/v5.json"  # A name only. It is never fetched.
_SHARPNESS = 1.5


def specification(chart: Any) -> dict[str, Any]:
    return chart.to_dict(validate=False) | {"$schema": _SCHEMA}


def bundle(chart: Any, picture: bool = True) -> tuple[dict[str, Any], dict[str, Any]]:
    """The data and metadata of a notebook output."""
    spec = specification(chart)
    data: dict[str, Any] = {VEGA_LITE: spec, "text/plain": "<Altair chart>"}
    actions = {"export": True, "source": False, "compiled": False, "editor": False}
    metadata: dict[str, Any] = {VEGA_LITE: {"embed_options": {"renderer": "svg", "actions": actions}}}
    if picture:
        import vl_convert

        png = _repacked(vl_convert.vegalite_to_png(spec, vl_version="5.20", scale=_SHARPNESS))
        data["image/png"] = base64.b64encode(png).decode()
        metadata["image/png"] = {"width": round(int.from_bytes(png[16:20]) / _SHARPNESS)}
    return data, metadata


def _repacked(png: bytes) -> bytes:
    """vl-convert hardly compresses. The same pixels, deflated again, take a third of the space."""
    chunks: dict[bytes, bytes] = {}
    at = 8
    while at < len(png):
        size, kind = int.from_bytes(png[at : at + 4]), png[at + 4 : at + 8]
        chunks[kind] = chunks.get(kind, b"") + png[at + 8 : at + 8 + size]
        at += size + 12
    chunks[b"IDAT"] = zlib.compress(zlib.decompress(chunks[b"IDAT"]))
    parts = [len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4) for kind, body in chunks.items()]
    return png[:8] + b"".join(parts)


class _Offline:
    def _repr_mimebundle_(self, *args: Any, **kwargs: Any) -> Any:
        if alt.renderers.active != "default":  # The user has chosen how charts are shown.
            return super()._repr_mimebundle_(*args, **kwargs)  # type: ignore[misc]
        return bundle(self)

    def __reduce__(self) -> tuple[Any, ...]:
        plain = self.copy(deep=False)  # type: ignore[attr-defined]
        object.__setattr__(plain, "__class__", type(self).__bases__[1])
        return offline, (plain,)


@cache
def _subclass(kind: type) -> type:
    return type(kind.__name__, (_Offline, kind), {})


def offline(chart: Any) -> Any:
    """The same Altair chart, which now displays through `bundle`."""
    if not isinstance(chart, _Offline):
        object.__setattr__(chart, "__class__", _subclass(chart.__class__))
    return chart
