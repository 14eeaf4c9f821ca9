"""statsmodels' formulas: the names in them, the variables that they may use, and their design matrices."""
