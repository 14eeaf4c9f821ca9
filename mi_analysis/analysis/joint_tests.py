"""The methods of `PooledResults` that test several parameters at once."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats
from .._core.checks import check_choice
from .._core.errors import MIError
from .._core.wording import listing
from ..model.formulas.design import read_restrictions
from .adapter import same_data
from .coefficients import Coefficients, need_fitted
from .hypotheses import JointTest, d1, d2, d3
from .likelihoods import log_likelihoods
from .rubin import check_df

if TYPE_CHECKING:
    from .results import PooledResults


class JointTests(Coefficients):
    """A base of `PooledResults`."""

    def wald_test(self, hypothesis: Any, df_complete: float | None = None) -> JointTest:
        """Test linear restrictions jointly, by the pooled Wald test D1.

        Parameters
        ----------
        hypothesis : str, list of str, array or tuple
            Text such as ``"x = 0, z = 2 * w"``, a matrix R for ``R @ params = 0``, or a pair (R, q) for
            ``R @ params = q``.
        df_complete : float, optional
            The degrees of freedom with no missing data; by default the model's. A finite number gives Reiter's
            small-sample df for the denominator, and ``inf`` the large-sample ones.

        Returns
        -------
        JointTest
            An F test.

        References
        ----------
        Li, K. H., Raghunathan, T. E. and Rubin, D. B. (1991). Large-sample significance levels from multiply imputed
        data using moment-based statistics and an F reference distribution. Journal of the American Statistical
        Association 86.

        Reiter, J. P. (2007). Small-sample degrees of freedom for multi-component significance tests with multiple
        imputation for missing data. Biometrika 94.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
        >>> result = mi.mi_ols("tariff ~ polity + year", imp).fit()
        >>> test = result.wald_test("polity = 1, year = -1")
        >>> test.df_num, round(test.statistic, 1), round(test.pvalue, 2)
        (2, 4.2, 0.02)
        """
        matrix, constants = read_restrictions(hypothesis, [str(name) for name in self._names])
        return self._wald(matrix, constants, "D1", df_complete)

    def wald_test_terms(self) -> pd.DataFrame:
        """A D1 test for each term of the formula, which takes all the dummies of a factor together.

        Returns
        -------
        DataFrame
            A row for each term, with the F ``statistic``, ``df_num``, ``df_denom``, ``p_value`` and ``riv``. A
            multinomial model's term is tested in all its equations together.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
        >>> tests = mi.mi_ols("tariff ~ polity + year + country", imp).fit().wald_test_terms()
        >>> tests.loc[["country", "polity"], "df_num"].to_dict()
        {'country': 8, 'polity': 1}
        >>> tests.loc[["country", "polity"], "p_value"].round(2).to_dict()
        {'country': 0.0, 'polity': 0.44}
        """
        terms = need_fitted(self, "wald_test_terms").design.terms
        columns = self._names
        if self._each[0].model == "MNLogit":
            columns = [name.partition(": ")[2] for name in self._names]
        tests = {}
        for name, term in terms.items():
            in_term = np.isin(columns, term.columns)
            if in_term.any():
                tests[name] = self._wald_of_zeros(in_term, "D1")
        return pd.DataFrame(
            [(test.statistic, test.df_num, test.df_denom, test.pvalue, test.riv) for test in tests.values()],
            index=pd.Index(tests, name="term"),
            columns=["statistic", "df_num", "df_denom", "p_value", "riv"],
        )

    def compare(self, smaller: PooledResults, method: str = "D1", df_complete: float | None = None) -> JointTest:
        """Test this model against one with fewer terms.

        Parameters
        ----------
        smaller : PooledResults
            A model of the same kind that is nested in this one, fitted to the same rows of the same imputations.
        method : {"D1", "D2", "D3"}, default "D1"
            "D1" is the pooled Wald test, as in `wald_test`. "D2" pools each imputation's Wald statistic, and has less
            power. "D3" is the pooled likelihood-ratio test, which is refused for robust errors, REML, GEE and
            quantile regression.
        df_complete : float, optional
            The degrees of freedom with no missing data, as in `wald_test`. D3 does not use it.

        Returns
        -------
        JointTest
            An F test that the parameters which `smaller` lacks are all 0.

        References
        ----------
        Li, K. H., Raghunathan, T. E. and Rubin, D. B. (1991). Large-sample significance levels from multiply imputed
        data using moment-based statistics and an F reference distribution. Journal of the American Statistical
        Association 86.

        Li, K. H., Meng, X.-L., Raghunathan, T. E. and Rubin, D. B. (1991). Significance levels from repeated p-values
        with multiply-imputed data. Statistica Sinica 1.

        Meng, X.-L. and Rubin, D. B. (1992). Performing likelihood ratio tests with multiply-imputed data sets.
        Biometrika 79.

        Examples
        --------
        Do the nine countries differ, given their politics and the year?

        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
        >>> larger = mi.mi_ols("tariff ~ polity + year + country", imp).fit()
        >>> smaller = mi.mi_ols("tariff ~ polity + year", imp).fit()
        >>> test = larger.compare(smaller, method="D3")
        >>> test.df_num, round(test.statistic), test.pvalue < 0.001
        (8, 25, True)
        """
        check_choice("method", method, ("D1", "D2", "D3"))
        self._check_comparable(smaller)
        extra = self._parameters_beyond(smaller)
        if method != "D3":
            return self._wald_of_zeros(extra, method, df_complete)
        at_estimates, at_pooled = 2 * (self._log_likelihoods() - smaller._log_likelihoods())
        return d3(at_estimates, at_pooled, int(extra.sum()))

    def _log_likelihoods(self) -> Floats:
        return log_likelihoods(self._fits, self._names, self._pooled.estimate)

    def _wald_of_zeros(self, tested: Bools, method: str, df_complete: float | None = None) -> JointTest:
        return self._wald(np.eye(tested.size)[tested], 0.0, method, df_complete)

    def _wald(self, matrix: Floats, constants: Any, method: str, df_complete: float | None) -> JointTest:
        """Parameters outside the hypothesis are left out, since one of them may have no variance."""
        estimates = self._estimates
        used = matrix.any(axis=0)
        matrix = matrix[:, used]
        df = float(estimates.df_complete[used].min()) if df_complete is None else check_df(df_complete)
        df_unimputed = df if estimates.uses_t else math.inf
        values = estimates.params[:, used] @ matrix.T - constants
        covs = matrix @ estimates.covs[:, used][:, :, used] @ matrix.T
        if method == "D1":
            return d1(values, covs, df, df_unimputed)
        return d2(values, covs, df_unimputed)

    def _check_comparable(self, smaller: Any) -> None:
        if not isinstance(smaller, JointTests):
            raise MIError("compare() takes the pooled results of a smaller model, such as mi_ols('y ~ x', imp).fit().")
        for one, other in zip(self._each, smaller._each, strict=False):
            if (self.m, one.model, one.outcome, one.nobs) != (smaller.m, other.model, other.outcome, other.nobs):
                raise MIError(
                    "The models differ in kind, outcome, rows or imputations "
                    f"({one.model} of {one.outcome}, {one.nobs} rows, m={self.m}; "
                    f"{other.model} of {other.outcome}, {other.nobs} rows, m={smaller.m}). Fit both alike."
                )
        if not all(map(same_data, self._fits, smaller._fits)):
            raise MIError("The models were fitted to different values. Fit both to the same imputations.")

    def _parameters_beyond(self, smaller: JointTests) -> Bools:
        """Which of this model's parameters the smaller one lacks."""
        extra = ~self._names.isin(smaller._names)
        lacking = smaller._names.difference(self._names, sort=False)
        if len(lacking) or not extra.any():
            has = f"has {listing(lacking)}, which this one lacks" if len(lacking) else "has the same terms"
            raise MIError(f"The other model {has}, so it is not nested in this one. Call larger.compare(smaller).")
        return extra
