"""What every model reports: rates by period and in total, from the sampler or the optimiser."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.errors import ConvergenceWarning, Findings, InputError, Problem, TelemfateWarning
from telemfate.models.engine.contrasts import contrast_table
from telemfate.models.engine.months import months_text
from telemfate.models.engine.quantities import FEW_FISH, Quantities
from telemfate.models.engine.sampling import sample
from telemfate.models.engine.structure import Posterior
from telemfate.models.engine.summaries import summarise, summarise_each
from telemfate.runtime.progress import stage
from telemfate.study.settings import Model

SUMMARY = ["estimate", "mean", "sd", "lower", "upper"]
COLUMNS = ["parameter", "period", "period_start", "period_end", *SUMMARY, "at_risk", "ess", "rhat", "thin"]
NORMAL_DRAWS, WHOLE_YEAR_DAYS = 2000, 358
EFFECTIVE_SHARE, MANY_PARAMETERS, SHARE_IF_COSTLY, VAST = 0.2, 300, 0.06, 3000
"""A hierarchical model first gets short paths. They stand if this share of every quantity's draws is effective, or the
lesser share where longer paths are costly: in a model of many parameters, or one that needs short steps.
In a vast one they would take minutes, so there the short paths need only converge."""
WORST_RHAT, FEWEST_DRAWS, DIVERGENT_SHARE = 1.05, 100, 0.01


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted model.

    ``rates`` and ``totals`` are as in rates.csv and totals.csv. ``by_group`` has both for each level of the categorical
    fish covariates in the formulas. ``coefficients`` has the formulas' coefficients and any other parameters.
    ``temperature_curve`` is M against temperature, if that is M's only covariate. ``residuals`` has a
    tag-return fit's observed and expected returns. ``contrasts`` and ``post_release`` are as their files.
    """

    rates: pd.DataFrame
    totals: pd.DataFrame
    by_group: pd.DataFrame
    coefficients: pd.DataFrame
    temperature_curve: pd.DataFrame
    statistics: dict[str, Any]
    settings: Model
    warnings: list[TelemfateWarning]
    draws: dict[str, np.ndarray]
    """Chains by draws by periods for each rate, and chains by draws for ``total_M``, ``M_per_year`` and the like.

    A group's are named like ``M_per_year[species=trout]``, and a coefficient's like ``M: length``.
    """
    _parts: Any = field(default=None, compare=False)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    contrasts: pd.DataFrame = field(default_factory=lambda: contrast_table([]))
    post_release: pd.DataFrame = field(default_factory=pd.DataFrame)
    _predictor: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<Fit>\n{self.summary().to_string(index=False)}"

    def summary(self) -> pd.DataFrame:
        """The totals over the study and per year, with their intervals."""
        rows = self.totals[self.totals.period.isin(["study", "per_year"])]
        return rows[["parameter", "period", "estimate", "lower", "upper"]].reset_index(drop=True)

    def predict(
        self, cases: pd.DataFrame | None = None, /, *, span: str = "per_year", **covariates: Any
    ) -> pd.DataFrame:
        """The rates, and any share that dies after release, for given values of the formulas' covariates.

        Give a table of ``cases``, or a value or a list for each covariate, whose every combination is then a case.
        A covariate that is not given keeps the values that the study's fish had. ``span`` names one of the totals.
        """
        if self._predictor is None:
            raise InputError(Problem("only a fit of telemetry rates can predict", "Use its coefficients."))
        table = pd.DataFrame(index=[0]) if cases is None else pd.DataFrame(cases)
        for name, values in covariates.items():
            table = table.drop(columns=name, errors="ignore").merge(
                pd.DataFrame({name: np.atleast_1d(values)}), how="cross"
            )
        return self._predictor(table, str(span))

    def to_arviz(self) -> Any:
        """The draws as an ArviZ ``InferenceData``. Needs the ``arviz`` extra."""
        if not self.draws:
            raise InputError(Problem("a maximum-likelihood fit has no draws", 'Fit with method = "bayes".'))
        import arviz

        periods = {name: rows.period.to_numpy() for name, rows in self.rates.groupby("parameter") if name in self.draws}
        dims = {name: ["occasion" if name == "p" else "period"] for name in periods}
        return arviz.from_dict(
            posterior=self.draws, coords={dims[name][0]: values for name, values in periods.items()}, dims=dims
        )


@dataclass
class Solution:
    """``table`` has a row for each quantity. ``draws`` has each one's chains by draws, or is None under maximum
    likelihood. Quantities that are equal by construction share one array.
    """

    posterior: Posterior
    table: pd.DataFrame
    draws: list[np.ndarray] | None
    theta: np.ndarray
    """Draws by parameters, or the one best row."""
    covariance: np.ndarray | None
    statistics: dict[str, Any]

    def rows(self, table: str, name: str) -> np.ndarray:
        return np.flatnonzero((self.table.table == table) & (self.table.parameter == name))

    def draws_of(self, rows: Iterable[int]) -> np.ndarray:
        """Chains by draws by those rows."""
        assert self.draws is not None
        return np.moveaxis(_stacked([self.draws[row] for row in rows]), 0, 2)

    def append(self, labels: pd.DataFrame, draws: list[np.ndarray], *, mixing: bool = True) -> None:
        """Without ``mixing``, ESS and R-hat are the labels' own or, if they have none, those of independent draws."""
        assert self.draws is not None
        summary = summarise_each(draws, mixing=mixing)
        if not mixing and "ess" in labels:
            del summary["ess"], summary["rhat"]
        self.table = pd.concat([self.table, labels.assign(**summary)], ignore_index=True)
        self.draws += draws

    def add_survival(self) -> None:
        """S = exp(-Z)."""
        rows = np.flatnonzero(self.table.parameter == "Z")
        z = self.table.iloc[rows].assign(parameter="S")
        if self.draws is not None:
            distinct = {id(self.draws[row]): self.draws[row] for row in rows}
            negative = -_stacked(list(distinct.values()))
            survival = dict(zip(distinct, np.exp(negative, out=negative)))
            return self.append(z, [survival[id(self.draws[row])] for row in rows], mixing=False)  # which goes by ranks
        best = np.exp(-z.estimate)
        self.table = pd.concat(
            [
                self.table,
                z.assign(estimate=best, mean=best, sd=best * z.sd, lower=np.exp(-z.upper), upper=np.exp(-z.lower)),
            ],
            ignore_index=True,
        )

    def linear(self, matrix: np.ndarray, columns: np.ndarray) -> pd.DataFrame:
        """Summaries of ``matrix @ theta[columns]``. Under maximum likelihood the intervals are Wald's."""
        values = self.theta[:, columns] @ matrix.T
        if self.draws is not None:
            return pd.DataFrame(summarise(values.reshape(*self.draws[0].shape, -1)))
        assert self.covariance is not None
        sd = np.sqrt(np.einsum("ij,jk,ik->i", matrix, self.covariance[np.ix_(columns, columns)], matrix))
        return pd.DataFrame(
            {
                "estimate": values[0],
                "mean": values[0],
                "sd": sd,
                "lower": values[0] - 1.96 * sd,
                "upper": values[0] + 1.96 * sd,
            }
        )

    def plausible(self, seed: int) -> np.ndarray:
        """Draws by parameters. Under maximum likelihood: the best, and then draws from the normal about it."""
        if self.covariance is None:
            return self.theta
        variances, axes = np.linalg.eigh(np.nan_to_num(self.covariance, posinf=0, neginf=0))
        normal = np.random.default_rng(seed).normal(size=(NORMAL_DRAWS, len(axes)))
        return np.vstack([self.theta, self.theta + normal * np.sqrt(variances.clip(min=0)) @ axes.T])

    def fit(self, model: Model, findings: Findings, curve: pd.DataFrame | None = None, parts: Any = None) -> Fit:
        table = self.table.assign(thin=self.table.at_risk < FEW_FISH)
        table["ess"] = table.ess.round()

        def part(name: str, columns: list[str]) -> pd.DataFrame:
            rows = table[table.table == name].reindex(columns=columns).reset_index(drop=True)
            return (
                rows.astype({"at_risk": int, "period": int if name == "rates" else str})
                if "period" in columns
                else rows
            )

        coefficients = [part("coefficients", ["parameter", "term", *SUMMARY, "ess", "rhat"])]
        for name, formula in self.posterior.structure.coefficients.items():
            coefficients.append(self.linear(formula.matrix, formula.columns).assign(parameter=name, term=formula.names))
        filled = [rows.dropna(axis=1, how="all") for rows in coefficients if len(rows)]
        coefficients_table = pd.concat(filled or coefficients, ignore_index=True).reindex(
            columns=coefficients[0].columns
        )
        draws: dict[str, np.ndarray] = {}
        if self.draws is not None:
            draws = {
                str(name): self.draws_of(rows.index)
                for name, rows in table[table.table == "rates"].groupby("parameter", sort=False)
            }
            for row in table[
                table.table.isin(["totals", "by_group"]) & table.period.isin(["study", "per_year"])
            ].itertuples():
                name = f"total_{row.parameter}" if row.period == "study" else f"{row.parameter}_per_year"
                draws[name + f"[{row.group}]" * (row.table == "by_group")] = self.draws[row.Index].copy()
            for name, formula in self.posterior.structure.coefficients.items():
                values = (formula.matrix @ self.theta[:, formula.columns].T).reshape(-1, *self.draws[0].shape)
                draws |= {f"{name}: {term}": own for term, own in zip(formula.names, values)}
        curve = pd.DataFrame(columns=["temperature_c", "estimate", "lower", "upper"]) if curve is None else curve
        rates, totals = part("rates", COLUMNS), part("totals", [*COLUMNS, "days"])
        tables = (rates, _with_months(totals, rates), part("by_group", ["group", *COLUMNS]))
        return Fit(*tables, coefficients_table, curve, self.statistics, model, findings.warnings, draws, parts)


def _stacked(arrays: list[np.ndarray]) -> np.ndarray:
    """`np.array` of them, but no copy if they lie end to end in one array, as a long study's periods do."""
    first = arrays[0]
    places = [(id(one.base), one.flags.c_contiguous, one.ctypes.data - k * one.nbytes) for k, one in enumerate(arrays)]
    if first.base is None or set(places) != {(id(first.base), True, first.ctypes.data)}:
        return np.array(arrays)
    return np.lib.stride_tricks.as_strided(first, (len(arrays), *first.shape), (first.nbytes, *first.strides))


def _with_months(totals: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Each rate per year says which months it rests on, and the total of a part year says so."""
    yearly = totals[totals.period == "per_year"]
    if yearly.empty:
        return totals.assign(months="")
    periods = rates[(rates.parameter == yearly.parameter.iloc[0]) & (rates.at_risk > 0)]
    period_days = yearly.days.iloc[0] / len(periods)
    months = {"per_year": months_text(periods, period_days)}
    for row in (
        totals[totals.period.str.isdigit() & (totals.days < WHOLE_YEAR_DAYS)].drop_duplicates("period").itertuples()
    ):
        months[row.period] = f"part year: {row.days:.0f} days"
    return totals.assign(months=totals.period.map(months).fillna(""))


def solve(
    posterior: Posterior,
    quantities: Quantities,
    model: Model,
    findings: Findings,
    *,
    intervals: bool = True,
    rough: bool = False,
) -> Solution:
    """A ``rough`` sample of a costly model is not made again for the sake of single periods that mixed poorly."""
    labels = pd.concat([rows.dropna(axis=1, how="all") for rows in quantities.labels], ignore_index=True)
    labels = labels.reindex(
        columns=list(dict.fromkeys([*labels, "period", "period_start", "period_end", "at_risk", "group"]))
    )
    sums = scipy.sparse.vstack(quantities.sums, format="csr")
    sums.eliminate_zeros()
    if model.method == "ml":
        from telemfate.models.engine.optimise import Optimum

        with stage("Maximising the likelihood"):
            best = Optimum(posterior)
            table = labels.assign(**best.summarise(sums, model.c_hat, intervals=intervals))
        if not best.converged:
            findings.warn(
                "The search for the best fit did not settle. Use a simpler model, or the Bayesian method.",
                ConvergenceWarning,
            )
        statistics = {
            "method": "ml",
            "log_likelihood": best.log_likelihood,
            "parameters": int(best.informed.sum()),
            "converged": bool(best.converged),
        }
        return Solution(posterior, table, None, best.theta[None], best.covariance * model.c_hat, statistics)
    distinct, which = _distinct_rows(sums)
    is_costly = len(posterior.start) >= MANY_PARAMETERS or posterior.structure.has_walls
    share = 0 if len(posterior.start) >= VAST else SHARE_IF_COSTLY if is_costly else EFFECTIVE_SHARE
    for short_paths in (True, False) if posterior.structure.hierarchical else (False,):
        found = sample(posterior, model.draws, model.chains, model.seed, short_paths=short_paths, rough=rough)
        theta = found.theta.reshape(-1, found.theta.shape[2])
        each = list(posterior.project(theta, distinct).T.reshape(-1, model.chains, model.draws))
        draws = [each[number] for number in which]
        table = labels.assign(**summarise_each(draws, runs=found.runs))
        has_mixed = table.rhat.max() <= WORST_RHAT and table.ess.min() >= FEWEST_DRAWS
        if (has_mixed and table.ess.min() >= share * len(theta)) or (rough and is_costly):
            break
    statistics = {
        "method": "bayes",
        "parameters": theta.shape[1],
        "draws": len(theta),
        "divergences": found.divergences,
        "gradients": found.gradients,
    }
    statistics |= {"max_rhat": float(table.rhat.max()), "min_ess": float(table.ess.min())}
    statistics["converged"] = bool(has_mixed and found.divergences <= DIVERGENT_SHARE * len(theta))
    if not statistics["converged"]:
        findings.warn(
            f"The chains have not mixed well (worst R-hat {table.rhat.max():.2f}, fewest effective draws "
            f"{table.ess.min():.0f}, "
            f"{found.divergences} divergences). Raise model.draws, or use longer periods or a simpler model.",
            ConvergenceWarning,
        )
    return Solution(posterior, table, draws, theta, None, statistics)


def _distinct_rows(sums: scipy.sparse.csr_array) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Those, and which of them each row is. A rate that no covariate changes is the same row in every group."""
    rows = [sums.indices[a:b].tobytes() + sums.data[a:b].tobytes() for a, b in pairwise(sums.indptr.tolist())]
    which = pd.factorize(np.array(rows, object))[0]
    return sums[np.unique(which, return_index=True)[1]], which


def information_criteria(log_likelihood: float, parameters: int, size: float, c_hat: float = 1.0) -> dict[str, float]:
    """An estimated c-hat above 1 counts as a parameter."""

    def corrected(fit: float, count: int) -> float:
        return -2 * fit + 2 * count + (2 * count * (count + 1) / (size - count - 1) if size > count + 1 else np.inf)

    return {
        "aicc": corrected(log_likelihood, parameters),
        "qaicc": corrected(log_likelihood / c_hat, parameters + (c_hat > 1)),
    }
