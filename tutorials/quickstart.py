"""Do democracies set lower tariffs? Milner and Kubota's regression, by listwise deletion and by imputation."""

import warnings

import mi_analysis as mi

formula = "tariff ~ polity + pop + Q('gdp.pc') + year + country"
trade = mi.load_dataset("freetrade")

print("Listwise deletion\n")
with warnings.catch_warnings():
    warnings.simplefilter("ignore", mi.MIWarning)  # The note under the table gives the number of dropped rows too.
    print(mi.mi_ols(formula, trade).fit().summary())

print("\n\nMultiple imputation\n")
imp = mi.impute(trade, m=20, time="year", unit="country", seed=1)
print(imp.summary(), end="\n\n")
print(mi.mi_ols(formula, imp).fit().summary())
