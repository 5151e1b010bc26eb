"""Refuses a model that its sample or a machine's memory cannot support, before anything is allocated."""

from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import Mistakes
from .lessons import padded_length
from .network import CHUNK
from .projection import SLICE
from .wiring import Wiring

FEWEST_ROWS = 10  # two for each held-out block
MOST_BYTES = 2 * 2**30  # for one task. It is fixed, so that a spec is refused on every machine or on none.


def refuse_unfit(spec: Rnn, wiring: Wiring, rows: int) -> None:
    mistakes = Mistakes()
    for name, shape in zip(spec.targets, wiring.shapes, strict=True):
        if not shape.inputs:
            hint = "give the model `drivers`, or `lags = 1`"
            mistakes.add("E0450", f"the networks for `{name}` have no inputs", spec.at("targets", name), hint)
    if rows < (needed := FEWEST_ROWS + wiring.initial_rows):
        message = f"`{spec.name}` needs at least {needed} periods, and its sample has {rows}"
        hint = "lengthen the sample" + (", or use fewer `lags`" if spec.lags else "")
        mistakes.add("E0451", message, spec.at("sample"), hint)
    if (size := training_bytes(spec, wiring, rows)) > MOST_BYTES:
        task = f"training one network of {wiring.widest.weights:,} weights on {rows:,} periods"
        hint = "use fewer `hidden` units" + ("" if spec.trainer == "adam" else ", or `trainer = adam`")
        mistakes.add("E0452", _too_large(task, size), spec.at("hidden"), hint)
    if (size := ensemble_bytes(spec, wiring, rows)) > MOST_BYTES:
        task = f"holding {spec.ensemble * len(spec.targets):,} networks of {wiring.widest.hidden} units"
        hint = "use a smaller `ensemble`, or fewer `hidden` units"
        mistakes.add("E0452", _too_large(task, size), spec.at("ensemble"), hint)
    mistakes.raise_any()


def training_bytes(spec: Rnn, wiring: Wiring, rows: int) -> int:
    """An upper estimate of the memory that one network takes in training."""
    shape, periods = wiring.widest, padded_length(rows)
    numbers = periods * (12 * shape.hidden + 2 * shape.inputs) + 16 * shape.weights
    if spec.trainer == "levenberg_marquardt":
        results = periods // CHUNK * (CHUNK + shape.hidden)
        numbers += 3 * (results + periods) * shape.weights + 2 * results * CHUNK * shape.hidden
        numbers += 4 * min(periods, shape.weights) ** 2
    return 8 * numbers


def ensemble_bytes(spec: Rnn, wiring: Wiring, rows: int) -> int:
    """The same for every member's weights and errors, and the hidden states of one slice of paths."""
    return (
        8
        * spec.ensemble
        * sum(3 * (shape.weights + padded_length(rows)) + 4 * shape.hidden * SLICE for shape in wiring.shapes)
    )


def _too_large(task: str, size: int) -> str:
    return f"{task} would take about {size / 2**30:,.1f} GiB, and the limit is {MOST_BYTES / 2**30:g} GiB"
