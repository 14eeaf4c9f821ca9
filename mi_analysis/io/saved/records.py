"""The classes that a saved file can hold. Loading builds no other class."""

from __future__ import annotations

from ..._core.former import Finding
from ..._core.notes import Remedy
from ...data.chain import Chain
from ...engines.base import method_classes
from ...engines.chained.learners.learner import Learner
from ...engines.parameters import GroupChain, Link, PanelParameters, Parameters, Record
from ...model.analysis import Analysis
from ...model.choices import Choices
from ...model.columns import Amount, Column, Levels
from ...model.constraints.relation import Relation
from ...model.drift import Drift
from ...model.formulas.scope import Scope
from ...model.groups.group import Group
from ...model.model import Model
from ...model.panel import PanelModel
from ...model.priors import Positions, Prior
from ...model.problem import Product
from ...model.seasons import Seasons
from ...model.shapes.shape import Shape
from ...model.smoothers import Basis
from ...model.spec import Settings, Spec
from ...model.timeline import Clock
from ...model.trend import Trend
from ...model.wave_names import WaveNames
from ...model.weights import WeightBasis

# To save another dataclass, add a line. The tags and the saved names of the fields are the file format: a class may
# move or be renamed, may gain fields that have defaults, and may rename a field with `saved_as`.
RECORDS: dict[str, type] = {
    "Spec": Spec,
    "Settings": Settings,
    "Choices": Choices,
    "Shape": Shape,
    "Relation": Relation,
    "Learner": Learner,
    "Analysis": Analysis,
    "Scope": Scope,
    "Trend": Trend,
    "Seasons": Seasons,
    "Drift": Drift,
    "Prior": Prior,
    "Positions": Positions,
    "Chain": Chain,
    "GroupChain": GroupChain,
    "Record": Record,
    "Parameters": Parameters,
    "PanelParameters": PanelParameters,
    "Link": Link,
    "Product": Product,
    "Finding": Finding,
    "Remedy": Remedy,
    # These may change freely. They are saved only after transform(), and a file loads without them.
    "Model": Model,
    "Group": Group,
    "Column": Column,
    "Amount": Amount,
    "Levels": Levels,
    "WeightBasis": WeightBasis,
    "PanelModel": PanelModel,
    "Clock": Clock,
    "WaveNames": WaveNames,
    "Basis": Basis,
}


def records() -> dict[str, type]:
    """`RECORDS`, and the options class of each registered method, under its class name."""
    return {method.__name__: method for method in method_classes().values()} | RECORDS
