"""A Gibbs sampler for panels. ``docs/panels.md`` states the model.

A row is its unit's coefficients times a basis in time, plus its period's effect, plus a deviation. The deviations,
multiplied by an unmixing matrix, are independent components. Each is a Gaussian process over time within a unit, with
its own smoothness and, in each unit, its own variance. A short filter turns a component into white noise.
"""
