"""Chained equations: each incomplete variable is drawn in turn from a model of its own, given all the others.

`engine` runs the chains, on the completed values that `table` holds. `step` draws one variable, by `linear`, `logistic`
or `matching`, and `gates` makes those draws agree with the follow-ups that were answered.
"""
