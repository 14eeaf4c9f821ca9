"""The model of the outcome of the user's analysis, by whose density `flexible.outcomes` weighs each covariate.

`planning` makes the analysis's terms its main columns, and adds what the data support besides. `generalised` plans
the `families` that are not linear, at their `mode`, and gives their `density`.
"""
