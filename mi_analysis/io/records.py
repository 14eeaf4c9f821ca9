"""The package's own classes that a saved file can hold. Loading builds no class that is not listed here."""

from __future__ import annotations

from ..data.chain import Chain
from ..engines.parameters import Link, PanelParameters, Parameters, Record
from ..findings import Finding
from ..model.chained.options import Chained
from ..model.columns import Amount, Column, Levels
from ..model.methods import IP, EMis, EMs
from ..model.model import Model
from ..model.panel import PanelModel
from ..model.priors import Positions, Prior
from ..model.problem import Product
from ..model.smoothers import Basis
from ..model.spec import EMB, Settings, Spec
from ..model.timeline import Clock
from ..model.trend import Trend

# To save another dataclass, add a line. The tags and the names of the fields are the file format: a class may move or
# be renamed, and may gain fields that have defaults, but its tag and its fields stay.
RECORDS: dict[str, type] = {
    "Spec": Spec,
    "Settings": Settings,
    "EMB": EMB,
    "IP": IP,
    "EMis": EMis,
    "EMs": EMs,
    "Chained": Chained,
    "Trend": Trend,
    "Prior": Prior,
    "Positions": Positions,
    "Chain": Chain,
    "Record": Record,
    "Parameters": Parameters,
    "PanelParameters": PanelParameters,
    "Link": Link,
    "Product": Product,
    "Finding": Finding,
    # These may change freely. They are saved only after transform(), and a file loads without them.
    "Model": Model,
    "Column": Column,
    "Amount": Amount,
    "Levels": Levels,
    "PanelModel": PanelModel,
    "Clock": Clock,
    "Basis": Basis,
}
