"""`var`: value at risk and expected shortfall from market history, by up to four methods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ...compiler.groups import members_of
from ...compiler.ir.market import Filter, Method, Var
from ...dsl.diagnostics import Diagnostic
from ..context import Context
from ..curves.tables import cashflow_tables
from ..execution.work import Work
from ..numerics.arrays import Floats
from ..portfolio.risk import is_rounding, tail_risk
from ..portfolio.valuation import Moves
from ..results.portfolios import side_by_side
from ..results.tables import Tables, summary_table
from . import delta_normal, historical, monte_carlo, risk_findings
from .covariance import Covariance
from .delta_normal import DeltaApproximation
from .estimates import RiskEstimate
from .exposures import exposures_of
from .factor_model import FactorModel
from .filtered import FilteredHistory, filter_for
from .holdings import Holdings
from .monte_carlo import Draws, Paths
from .parts import Parts
from .sample import MarketData, Sample
from .schemas import VAR
from .several import for_each_portfolio
from .stressed import stressed_risk

_PATHS_CHECKED = 1_000  # for moves under which a valuation does not hold
_PARTS_AT_ONCE = 64  # whose filters are fitted together


def run(spec: Var, context: Context) -> Tables:
    if len(spec.portfolios) == 1:
        return _of_one(spec, context)
    results = for_each_portfolio(spec, _of_one, context)
    context.warn_all(_unequal_windows(spec, results))
    return side_by_side(results, spec.portfolio, VAR)


def _unequal_windows(spec: Var, results: dict[str, Tables]) -> Iterator[Diagnostic]:
    facts = {name: dict(tables["summary"].to_numpy()) for name, tables in results.items()}
    windows = {
        "{frequency} returns from {start} to {end}".format_map(own): name for name, own in facts.items()
    }
    if len(windows) > 1:
        each = "; ".join(f"`{name}` on {window}" for window, name in windows.items())
        hint = "set `window` to a range that all of them cover, and one `frequency`"
        yield Diagnostic(
            "W0868", f"the portfolios are measured on different history: {each}", spec.at("window"), hint
        )


def _of_one(spec: Var, context: Context) -> Tables:
    exposures = exposures_of(spec, context)
    market = MarketData(spec, exposures, spec.at("window"), context)
    sample = market.sample(market.window(spec.window))
    holdings, linear = sample.holdings, DeltaApproximation.of(sample.holdings)
    risk_findings.check_sizes(spec, len(sample.periods), context)
    model = FactorModel.fit(spec, sample, linear.sensitivities)
    methods = _Methods(spec, sample, linear, model.fitted, context.work)

    results = [(method, estimate) for method in spec.methods for estimate in methods.estimate(method)]
    risk_findings.report_model(spec, holdings, model, linear, context)
    risk_findings.report_persistence(spec, holdings, sample.moves, methods.history, context)
    risk_findings.report_normal_prices(spec, holdings, model.fitted, context)
    risk_findings.report_results(spec, holdings, results, context)
    context.warn_all(risk_findings.filter_findings(spec, methods.filter, len(sample.periods)))
    context.warn_all(holdings.valuation_findings(*methods.tried))

    history = pd.DataFrame({"period": sample.periods, "pnl": methods.history})
    if methods.filter:
        history["filtered_pnl"] = holdings.total(methods.filtered.rescaled())
    return {
        "risk": _risk(results),
        "summary": summary_table(
            portfolio=spec.portfolio,
            currency=exposures.portfolio.currency,
            value=float(holdings.book.values.sum()),
            frequency=market.frequency,
            start=sample.periods[0],
            end=sample.periods[-1],
            observations=len(sample.periods),
            horizon=spec.horizon,
            volatility=linear.volatility(model.fitted) * math.sqrt(spec.horizon),
            proxied_share=holdings.share(holdings.proxied),
            **({"filter": str(methods.filter)} if methods.filter else {}),
        ),
        **({"stressed": stressed_risk(spec, market)} if "stressed" in spec.measures else {}),
        **_split(methods, results),
        **_members(methods, results, context),
        **model.tables(linear.sensitivities),
        **({"filters": methods.filter_table()} if methods.filter else {}),
        "history": history,
        **sample.tables,
        **cashflow_tables({spec.portfolio: exposures.book}),
    }


@dataclass
class _Methods:
    """The methods of one run, on its window."""

    spec: Var
    sample: Sample
    linear: DeltaApproximation
    covariance: Covariance
    work: Work

    def __post_init__(self) -> None:
        self.holdings = self.sample.holdings
        self.history = self.holdings.total(self.sample.moves)
        self.tried: list[Moves] = []  # some of the moves under which each method has valued the positions

    @cached_property
    def filter(self) -> Filter | None:
        if "filtered" not in self.spec.methods:
            return None
        return filter_for(self.spec.volatility, self.holdings, self.sample.moves)

    @cached_property
    def filtered(self) -> FilteredHistory:
        return FilteredHistory.of_each(self.spec.volatility, [self.holdings], self.sample.moves)[0]

    def estimate(self, method: Method) -> list[RiskEstimate]:
        holdings, levels, horizon = self.holdings, self.spec.confidence, self.spec.horizon
        if method == "delta_normal":
            self.tried.append(
                delta_normal.tail_moves(holdings, self.linear, self.covariance, horizon, max(levels))
            )
            return delta_normal.estimate(holdings, self.linear, self.covariance, horizon, levels)
        if isinstance(outcomes := self._outcomes(method), Paths):
            self.tried.append(replace(outcomes, paths=min(outcomes.paths, _PATHS_CHECKED)).moves(0))
            return monte_carlo.estimate(outcomes, levels, self.work)
        self.tried.append(outcomes)
        pnl = self.history if outcomes is self.sample.moves else holdings.total(outcomes)
        return historical.estimate(holdings, outcomes, pnl, levels)

    def parts(self, method: Method) -> Floats:
        """[confidence, 2, part]: the VaR of each position and class alone, and of the portfolio without it."""
        parts, levels = Parts(self.holdings), self.spec.confidence
        if method == "delta_normal":
            return parts.delta_normal(self.covariance, self.spec.horizon, levels)
        if method == "filtered" and self.spec.volatility == "portfolio_garch":
            return np.array(list(self._filtered_anew(parts.portfolios()))).T.reshape(len(levels), 2, -1)
        if isinstance(outcomes := self._outcomes(method), Paths):
            return parts.simulated(map(outcomes.moves, outcomes.blocks), outcomes.paths, levels)
        return parts.simulated([outcomes], outcomes.growth.shape[1], levels)

    def filter_table(self) -> pd.DataFrame:
        fitted, whole = self.filtered.volatility, self.filter == "portfolio_garch"
        figures = {
            "window_volatility": fitted.scale * fitted.returns.any(axis=1, keepdims=True),
            "volatility_ratio": fitted.deviations[:, -1:],
            **fitted.recursion._asdict(),
            "persistence": fitted.recursion.persistence,
        }
        names = [self.spec.portfolio] if whole else self.holdings.variables()
        return pd.DataFrame({"series": names, **{name: column[:, 0] for name, column in figures.items()}})

    def _outcomes(self, method: Method) -> Moves | Paths:
        if method == "historical":
            return historical.overlapping(self.sample.moves, self.spec.horizon)
        if method == "filtered":
            return self._rescaled(self.filtered)
        return Draws.of(self.spec, self.holdings, self.covariance, self.spec.horizon)

    def _rescaled(self, history: FilteredHistory) -> Moves | Paths:
        spec = self.spec
        return (
            history.rescaled() if spec.horizon == 1 else history.rolled(spec.horizon, spec.paths, spec.seed)
        )

    def _filtered_anew(self, portfolios: Iterator[Holdings]) -> Iterator[list[float]]:
        """[confidence] for each: its VaR under a filter of its own, as a run on it alone would give."""
        while some := list(islice(portfolios, _PARTS_AT_ONCE)):
            for history in FilteredHistory.of_each(self.spec.volatility, some, self.sample.moves):
                if isinstance(outcomes := self._rescaled(history), Paths):
                    losses = np.concatenate(list(map(outcomes.losses, outcomes.blocks)))
                else:
                    losses = -history.holdings.total(outcomes)
                yield [tail_risk(losses, confidence).var for confidence in self.spec.confidence]


def _risk(results: list[tuple[Method, RiskEstimate]]) -> pd.DataFrame:
    rows = [(method, m.confidence, m.var, m.es, m.var_error, m.es_error) for method, m in results]
    return pd.DataFrame(rows, columns=["method", "confidence", "var", "es", "std_error", "es_std_error"])


def _members(group: _Methods, results: list[tuple[Method, RiskEstimate]], context: Context) -> Tables:
    """Each member alone, on the group's window, covariance and draws."""
    spec, book, parts = group.spec, group.holdings.book, []
    for member in members_of(spec.portfolio, context.program.portfolios):
        held = np.array(member.holds(book.names))
        holdings = group.holdings.without(np.flatnonzero(~held).tolist())
        sample = replace(group.sample, holdings=holdings)
        alone = _Methods(spec, sample, DeltaApproximation.of(holdings), group.covariance, group.work)
        risk = _risk([(method, estimate) for method in spec.methods for estimate in alone.estimate(method)])
        var, es = np.transpose([estimate.contributions[held].sum(axis=0) for _, estimate in results])
        which = {"portfolio": spec.portfolio, "member": member.name, "parent": member.parent}
        parts.append(
            risk.assign(**which, value=book.values[held].sum(), var_contribution=var, es_contribution=es)
        )
    return {"members": pd.concat(parts, ignore_index=True)[list(VAR["members"].columns)]} if parts else {}


def _split(methods: _Methods, results: list[tuple[Method, RiskEstimate]]) -> Tables:
    """The tables `classes` and `contributions`."""
    spec, book = methods.spec, methods.holdings.book
    wanted = [measure for measure in ("standalone", "incremental") if measure in spec.measures]
    parts = {method: methods.parts(method) for method in spec.methods if wanted}
    classes, positions = [], []
    for method, estimate in results:
        var, es = estimate.contributions.T + 0.0
        columns = {"position": book.names, "class": book.classes, "value": book.values, "var": var, "es": es}
        own = pd.DataFrame({"method": method, "confidence": estimate.confidence, **columns})
        by_class = own.drop(columns="position").groupby(["method", "confidence", "class"], sort=False)
        sums = by_class.sum().reset_index()
        for measure in wanted:
            alone, without = parts[method][spec.confidence.index(estimate.confidence)]
            amounts = alone if measure == "standalone" else estimate.var - without
            amounts = np.where(is_rounding(amounts, book.values), 0.0, amounts)
            own[measure], sums[measure] = np.split(amounts, [len(own)])
        positions.append(own)
        classes.append(sums)
    return {
        "classes": pd.concat(classes, ignore_index=True),
        "contributions": pd.concat(positions, ignore_index=True),
    }
