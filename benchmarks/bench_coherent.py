"""Bounds on a tree decomposition, against SciPy's HiGHS on the table of all states.

The networks are simulated. Each event has two parents, drawn from all the events before it, and the spec
states its marginal and its probability given each parent.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyagrum
from scipy import sparse
from scipy.optimize import linprog

import shockspec
from shockspec.runtime.coherent.factors import tabulate
from shockspec.runtime.coherent.polytope import Polytope
from shockspec.runtime.coherent.problem import Problem
from shockspec.runtime.coherent.tree import decompose

from .harness import Figure, best_times, whole_command


def simulated_spec(size: int, tolerance: float = 0.0) -> str:
    """Statements read off a true Bayesian network, so that they are coherent."""
    random = np.random.default_rng(0)
    truth, names, lines = pyagrum.BayesNet(), [f"e{place}" for place in range(size)], []
    for place, name in enumerate(names):
        truth.add(pyagrum.LabelizedVariable(name, name, 2))
        parents = [names[parent] for parent in random.permutation(place)[:2]]
        for parent in parents:
            truth.addArc(parent, name)
            lines.append(f"{parent} -> {name}")
        chances = np.append(random.uniform(0.005, 0.03), random.uniform(0.1, 0.5, 2 ** len(parents) - 1))
        truth.cpt(name).fillWith(np.stack([1 - chances, chances], axis=-1).ravel().tolist())
        lines.append(f"event {name} {{ pnl = {random.integers(-2000, 200)}m }}")
    inference = pyagrum.LazyPropagation(truth)
    lines += [f"P({name}) = {inference.posterior(name)[1]!r}" for name in names]
    for parent, child in sorted(truth.arcs()):
        inference.setEvidence({parent: 1})
        lines.append(f"P({names[child]} | {names[parent]}) = {inference.posterior(child)[1]!r}")
    body = "\n".join([*lines, f"tolerance = {tolerance}"])
    query = f"query last = P({names[-1]} | {names[0]}, {names[1]})"
    return f"shockspec 1\nnetwork n {{\n{body}\n}}\nrun r: coherent {{ network = n; loss = 10bn; {query} }}\n"


def tree_bound(problem: Problem) -> float:
    """The most likely that the last event and its parents can be together, from the statements up."""
    family = problem.families[-1]
    tree = decompose(problem.size, [family, *(assessment.ratio.scope for assessment in problem.assessments)])
    polytope = Polytope(tree, problem.assessments)
    weights = polytope.weights([(1.0, frozenset((event, 1) for event in family))])
    return float(weights @ polytope.minimiser(-weights))


def dense_bound(problem: Problem) -> tuple[float, float]:
    """The same bound, and the seconds that the solver alone takes."""
    events = tuple(range(problem.size))
    sides = [
        [(1.0, frozenset())],
        *(assessment.ratio.above(assessment.low) for assessment in problem.assessments),
    ]
    rows = sparse.vstack([sparse.csr_array(tabulate(terms, events).reshape(1, -1)) for terms in sides])
    weights = tabulate([(1.0, frozenset((event, 1) for event in problem.families[-1]))], events).ravel()
    start = time.perf_counter()
    answer = linprog(-weights, A_eq=rows, b_eq=np.eye(len(sides))[0], method="highs")
    return -answer.fun, time.perf_counter() - start


def whole_run(spec: Path) -> tuple[float, float, int]:
    """The command's seconds and peak gigabytes, report included, and the network's width."""
    elapsed, peak = whole_command(spec, "--no-cache")
    out = spec.with_suffix(".out")
    summary = json.loads((out / "results.json").read_text())["results"]["r"]["tables"]["summary"]
    width = next(row["value"] for row in summary if row["name"] == "width")
    return elapsed, peak, width


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "simulated.shock")
        spec.write_text(simulated_spec(18))
        problem = Problem(shockspec.compile(spec).networks["n"], pnl_of=lambda _: 0.0)
        expected, dense = dense_bound(problem)
        if not np.isclose(tree_bound(problem), expected, rtol=1e-6):
            raise AssertionError("the two programs give different bounds")
        (ours,) = best_times(lambda: tree_bound(problem))
        detail = f"dense {dense:.1f} s, solving only; tree {ours * 1000:.1f} ms, set-up included"
        yield Figure(
            "one bound at 18 events, times faster than dense HiGHS", dense / ours, detail, at_least=100
        )

        for tolerance, name in ((0.0, "whole run at 40 events"), (0.01, "the same with `tolerance = 1%`")):
            spec.write_text(simulated_spec(40, tolerance))
            elapsed, memory, width = whole_run(spec)
            detail = f"{elapsed:.1f} s at width {width}"
            yield Figure(f"{name}, over the dense 18-event solve", elapsed / dense, detail, at_most=1)
            yield Figure(f"{name}, peak GB", memory, at_most=1)
