"""Lowers models and runs."""

from collections.abc import Mapping
from itertools import product
from typing import Any, cast, get_args

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, SpecError, error, suggest
from . import literals
from .ir.base import Declaration, Where
from .ir.joint import Joint
from .ir.market import Replay
from .ir.models import DynamicModel, Expectation
from .ir.networks import Coherent, Network, Query
from .ir.program import Model, Run
from .ir.simulation import Axis, ScenarioLimit, Simulate, Sweep
from .networks import lower_query
from .options import declare
from .readers import OptionContext
from .scenarios import lower_axis, overlap
from .scope import Scope, repeated

KINDS: dict[str, dict[str, type[Declaration]]] = {
    keyword: {kind.model_fields["kind"].default: kind for kind in get_args(union)}
    for keyword, union in (("model", Model), ("run", Run))
}


def lower_step(node: syntax.Declaration, scope: Scope, networks: Mapping[str, Network]) -> Model | Run:
    assert node.kind
    kinds = KINDS[node.keyword]
    if node.kind.text not in kinds:
        raise error(
            "E0203",
            f"`{node.kind.text}` is not a kind of {node.keyword}",
            node.kind.span,
            suggest(node.kind.text, kinds),
        )
    kind = kinds[node.kind.text]
    mistakes = Mistakes()
    own: list[Any] = []
    fields: dict[str, Any] = {}
    if issubclass(kind, DynamicModel) and kind is not Joint:
        own = [line for line in node.body if isinstance(line, syntax.Expectation)]
        fields["expectations"] = _expectations(own, scope, mistakes)
    elif kind is Simulate or kind is Replay:
        own = [
            line
            for line in node.body
            if isinstance(line, syntax.Option) and line.name.text.startswith("limit.")
        ]
        fields["scenario_limits"] = _scenario_limits(own, mistakes)
    elif kind is Sweep:
        own = [line for line in node.body if isinstance(line, syntax.Move) and line.keyword == "vary"]
        fields["axes"] = _axes(own, scope, mistakes)
    elif kind is Coherent:
        own = [line for line in node.body if isinstance(line, syntax.Query)]
        named = (
            line.value
            for line in node.body
            if isinstance(line, syntax.Option) and line.name.text == "network"
        )
        if network := networks.get(getattr(next(named, None), "text", "")):
            fields["queries"] = _queries(own, network, mistakes)
    with mistakes.caught():
        step = declare(
            kind, node, [line for line in node.body if line not in own], OptionContext(scope), **fields
        )
    mistakes.raise_any()
    return cast(Model | Run, step)


def _expectations(
    lines: list[syntax.Expectation], scope: Scope, mistakes: Mistakes
) -> tuple[Expectation, ...]:
    found: dict[tuple[str, str], Expectation] = {}
    for line in lines:
        for target, driver in product(line.targets, line.drivers):
            with mistakes.caught():
                new = Expectation(
                    target=scope.resolve(target, "variable"),
                    driver=scope.resolve(driver, "variable"),
                    direction="rises" if line.direction == "rises" else "falls",
                    required=line.keyword == "require",
                    where=Where(line.span, {"target": target.span, "driver": driver.span}),
                )
                if (first := found.setdefault((new.target, new.driver), new)) is not new:
                    message = f"how `{new.target}` moves with `{new.driver}` is stated twice"
                    mistakes.found.append(repeated(message, driver.span, first.at("driver")))
    return tuple(found.values())


def _scenario_limits(lines: list[syntax.Option], mistakes: Mistakes) -> tuple[ScenarioLimit, ...]:
    found: dict[str, ScenarioLimit] = {}
    for line in lines:
        assert line.key
        with mistakes.caught():
            amount = literals.number(line.value, literals.PLAIN, "an amount, such as `40bn`")
            if amount <= 0:
                raise error("E0207", f"`{line.name.text}` must be above 0", line.value.span)
            where = Where(line.value.span, {"scenario": line.key.span})
            new = ScenarioLimit(scenario=line.key.text, amount=amount, where=where)
            if (first := found.setdefault(new.scenario, new)) is not new:
                raise SpecError(
                    repeated(f"`{line.name.text}` is set twice", line.key.span, first.at("scenario"))
                )
    return tuple(found[name] for name in sorted(found))


def _axes(lines: list[syntax.Move], scope: Scope, mistakes: Mistakes) -> tuple[Axis, ...]:
    axes = []
    varied: dict[str, Axis] = {}
    for line in lines:
        with mistakes.caught():
            axes.append(lower_axis(line, scope))
            for name in line.variables:
                if name.text in varied:
                    mistakes.found.append(overlap(name, varied[name.text]))
                varied[name.text] = axes[-1]
    return tuple(axes)


def _queries(lines: list[syntax.Query], network: Network, mistakes: Mistakes) -> tuple[Query, ...]:
    found: dict[str, Query] = {}
    for line in lines:
        with mistakes.caught():
            new = lower_query(line, network)
            if (first := found.setdefault(new.name, new)) is not new:
                mistakes.found.append(
                    repeated(f"there is already a query named `{new.name}`", line.name.span, first.span)
                )
    return tuple(found.values())
