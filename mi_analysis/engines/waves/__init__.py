"""A sampler for repeated measures. ``docs/repeated.md`` states the model.

Each unit becomes one row: its traits, and then each wave's copy of the other columns. Each of those is regressed on all
that come before it. For amounts that is the multivariate normal with free means and covariances, whose posterior
under drop-out is a product of ordinary regressions (Little and Rubin 2002, chapter 7).
"""
