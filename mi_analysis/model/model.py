"""The model's columns for a frame: what each data column becomes, and the product terms."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import MIError
from .._core.wording import show
from .columns import CARRIED, Column, describe, describe_floats
from .frames import rows_named, short_floats, without_attrs
from .groups.group import Group
from .limits import check_width
from .panel import PanelModel
from .problem import Product
from .rules import check_rules, describe_derived
from .spec import Spec
from .terms import Term, with_lower_orders
from .weight_column import describe_weights
from .weight_products import Pair, choose_products


@dataclass(frozen=True)
class Model:
    """Learned from the original frame, and reused as it is for new rows."""

    spec: Spec
    columns: tuple[Column, ...]
    panel: PanelModel | None = None
    weight_products: tuple[Pair, ...] = ()
    """The interactions of the sampling weights."""
    groups: tuple[Group, ...] = ()
    """Under ``by=``, each has the model that is fitted. This one then only says what the columns are."""

    @classmethod
    def of(cls, frame: pd.DataFrame, spec: Spec) -> Model:
        """Describe the frame's columns, and check the options against them."""
        columns = tuple(_describe_all(without_attrs(frame), spec))
        model = cls(spec, columns)
        model._check_named_columns()
        n_products = sum(math.prod(map(len, model._choices(term))) for term in model.terms)
        check_width(columns, model.n_plain + n_products, len(frame))
        places = {column.label: (column, model.places(column)) for column in columns if column.width}
        model = cls(spec, columns, PanelModel.of(frame, spec, places))
        if spec.weights is not None:
            model = replace(model, weight_products=choose_products(frame, model))
        check_width(columns, model.full_width, len(frame))
        check_rules(frame, spec.rules, model.by_label)
        return model

    def _check_named_columns(self) -> None:
        if all(column.kind in CARRIED for column in self.columns):
            reasons = " ".join(column.warning for column in self.columns if column.warning)
            raise MIError(
                f"Every column is an id, so there is nothing to model. Take some out of ids=. {reasons}".strip()
            )
        spec = self.spec
        named = {
            "A prior": [prior.column for prior in spec.priors],
            "bounds": spec.bounds,
            "measurement_error": spec.errors,
            "terms": itertools.chain(*spec.terms),
            "lags": spec.lags,
            "leads": spec.leads,
        }
        for option, labels in named.items():
            for label in labels:
                self.by_label[label].check_modelled(option)

    def places(self, column: Column) -> range:
        """The model columns of a data column."""
        first = self.first[column.label]
        return range(first, first + column.width)

    @property
    def links_rows(self) -> bool:
        """Whether a row's imputations depend on its unit or time."""
        return self.panel is not None and self.panel.links_rows

    @cached_property
    def by_label(self) -> dict[Hashable, Column]:
        """The data columns."""
        return {column.label: column for column in self.columns}

    @cached_property
    def fixed_by_groups(self) -> set[Hashable]:
        """The columns with one value in each group, which therefore interact with all others."""
        models = [group.model for group in self.groups if group.model and group.is_drawn]
        constant = {label for label in self.by_label if all(each.by_label[label].kind == "constant" for each in models)}
        return {*self.spec.by, *(constant if models else ())}

    @cached_property
    def first(self) -> dict[Hashable, int]:
        """The first model column of each data column."""
        return dict(zip(self.by_label, itertools.accumulate((c.width for c in self.columns), initial=0), strict=False))

    @cached_property
    def n_plain(self) -> int:
        """The model columns before the products."""
        return sum(column.width for column in self.columns)

    @cached_property
    def terms(self) -> list[Term]:
        """The user's product terms, and those of lower order that they need."""
        return with_lower_orders(self.spec.terms)

    @cached_property
    def products(self) -> list[tuple[Term, tuple[int, ...]]]:
        """Each product column's term, and the model columns that it multiplies. Those of the weights come last."""
        named = [(term, factors) for term in self.terms for factors in itertools.product(*self._choices(term))]
        owners = [column.label for column in self.columns for _ in range(column.width)]
        return named + [((owners[i], owners[j]), (i, j)) for i, j in self.weight_products]

    @property
    def p(self) -> int:
        """The number of model columns, with the products."""
        return self.n_plain + len(self.products)

    @property
    def full_width(self) -> int:
        """With the predictors that a trend, lags and leads add."""
        return self.p + (len(self.panel.extras) if self.panel else 0)

    def _choices(self, term: Term) -> list[range]:
        choices = []
        for label in term:
            column = self.by_label[label]
            if column.amount and column.levels:
                raise MIError(
                    f"terms names {show(label)}, whose values on the edge of the {column.amount.transform} range are "
                    "modelled apart, so it has no product. Use sqrt= or bounds= for that column instead."
                )
            if column.kind == "constant" or (term.count(label) > 1 and column.kind in ("binary", "nominal")):
                raise MIError(
                    f"terms has {self.term_name(term)}, which adds nothing: {show(label)} is {column.kind}. Remove it."
                )
            places = self.places(column)
            choices.append(places if column.kind == "nominal" else places[:1])
        return choices

    def term_name(self, term: Term) -> str:
        """As in ``"log(x)**2:z"``."""
        names = [self.by_label[label].names()[0] if self.by_label[label].amount else label for label in term]
        return ":".join(f"{name}**{power}" if power > 1 else str(name) for name, power in Counter(names).items())

    def names(self) -> list[Hashable]:
        """A label for each model column."""
        plain = [name for column in self.columns for name in column.names()]
        return plain + [":".join(str(plain[j]) for j in factors) for _, factors in self.products]

    def owners(self) -> list[Hashable]:
        """For each column of the full width, the data column or the term that it comes from."""
        plain = [column.label for column in self.columns for _ in range(column.width)]
        extras = self.panel.extras if self.panel else []
        added = [f"{kind}({self.spec.time if kind == 'trend' else label})" for kind, label, _ in extras]
        return plain + [self.term_name(term) for term, _ in self.products] + [*added]

    def scaling(self) -> tuple[Floats, Floats]:
        """The centre and scale of each model column. Products are left standardised."""
        centres: list[float] = []
        scales: list[float] = []
        for column in self.columns:
            if column.amount:
                centres.append(column.amount.centre)
                scales.append(column.amount.scale)
            if column.basis:
                centres.extend([0.0] * (column.width - 1))
                scales.extend([1.0] * (column.width - 1))
            if column.levels and column.levels.width:
                centres.extend(column.levels.scaled[1])
                scales.extend(column.levels.scaled[2])
        extra = len(self.products)
        return np.array(centres + [0.0] * extra), np.array(scales + [1.0] * extra)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A frame with its model. An engine passes it to an encoding, and never reads the frame itself."""

    frame: pd.DataFrame
    model: Model
    products: tuple[Product, ...] | None = None
    """For rows that the model was not fitted on, the fitted rows' scaling of the product terms."""

    def rows_named(self, where: Bools | Ints) -> str:
        """``"rows 4, 17, 90"``, for a mask or positions."""
        return rows_named(self.frame.index, where)

    def values_in(self, label: Hashable, rows: list[int]) -> list[object]:
        """A column's values at those positions, for a message."""
        return self.frame[label].iloc[rows].tolist()


def _describe_all(frame: pd.DataFrame, spec: Spec) -> Iterator[Column]:
    floats = short_floats(frame)
    for j, label in enumerate(frame.columns.tolist()):
        role = spec.roles.get(label)
        if spec.weights is not None and label == spec.weights:
            yield describe_weights(frame, spec)
        elif label in spec.rules.derived:
            yield describe_derived(frame.iloc[:, j], role)
        elif j in floats and role in (None, "continuous") and (column := describe_floats(label, floats[j])):
            yield column
        else:
            all_skipped = label in spec.skip and bool(spec.skip[label].all())
            yield describe(frame.iloc[:, j], role, all_skipped, spec.settings.calibrated)
