"""The benchmark data: four factors with N(0, 0.5^2) loadings plus unit noise, with the first column complete."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Workload:
    rows: int
    columns: int
    missing: float
    discrete: bool = False
    """Whether every other column is cut into categories: binary, five-point ordinal and four-level nominal in turn."""
    options: dict = field(default_factory=dict)
    """Passed to `impute`."""

    def amelia_options(self, frame: pd.DataFrame) -> dict:
        categories = frame.select_dtypes("category")
        kinds = {name: "ords" if column.cat.ordered else "noms" for name, column in categories.items()}
        return {kind: [name for name in kinds if kinds[name] == kind] for kind in set(kinds.values())}

    def frame(self) -> pd.DataFrame:
        rng = np.random.default_rng(2006)
        values = rng.standard_normal((self.rows, 4)) @ rng.normal(0, 0.5, (4, self.columns))
        values += rng.standard_normal(values.shape)
        frame = pd.DataFrame(values, columns=[f"x{j}" for j in range(self.columns)])
        if self.discrete:
            for turn, name in enumerate(frame.columns[1::2]):
                edges = [[0, 0.7, 1], [0, 0.1, 0.25, 0.5, 0.8, 1], [0, 0.4, 0.7, 0.9, 1]][turn % 3]
                labels = [f"level{k}" for k in range(len(edges) - 1)]
                frame[name] = pd.qcut(frame[name], edges, labels).cat.set_categories(labels, ordered=turn % 3 == 1)
        holes = rng.random(values.shape) < self.missing
        holes[:, 0] = False
        return frame.mask(holes)


WORKLOADS = {
    "small": Workload(1_000, 40, 0.05),
    "survey": Workload(10_000, 40, 0.10),
    "wide": Workload(36_000, 150, 0.05),
    "tall": Workload(300_000, 17, 0.10),
    "mixed": Workload(10_000, 40, 0.10, discrete=True),
}
