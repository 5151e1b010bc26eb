"""Whole commands, each in a new process, beside `python -c "import jax"`.

Besides the demo, the specs are `fed_varx.shock` and `monthly_rnn.shock` from the `acceptance` folder of
$SHOCKSPEC_BENCH_SPECS or `../shared`, with data from its `data` folder. Without those, specs of like size run on
the shipped data.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

from .harness import Figure, best_times, given_folder, seconds

ROOT = Path(__file__).parents[1]

_SERIES = dict.fromkeys(("realgdp", "realcons", "realinv", "realdpi", "realgovt", "cpi", "m1"), "index")
_SERIES |= {"tbilrate": "rate", "unemp": "rate"}
_VARIABLES = "\n".join(f"variable {name} = us.{name} as {kind}" for name, kind in _SERIES.items())
_SETTING = """
data us { file = "data/us_macro.csv" }
scenario standstill {}
scenario rates_up { shock tbilrate by +200bp over 4 }
scenario slump { shock unemp by +3pp over 4 }
scenario both extends rates_up { shock unemp by +3pp over 4 }
portfolio book { position plant { value = 1bn; price = realinv } }
"""
_ROLES = "targets = [realgdp, realcons, realinv, realdpi]; drivers = [realgovt, cpi, m1, tbilrate, unemp]"
_RUN = "scenarios = [standstill, rates_up, slump, both]; portfolio = book"
_VARX = f"""shockspec 1
{_VARIABLES}{_SETTING}
model linear: varx {{ {_ROLES} }}
run year_ahead: simulate {{ models = linear; {_RUN}; horizon = 4; paths = 200_000 }}
"""
_RNN = f"""shockspec 1
{_VARIABLES}{_SETTING}
model linear: varx {{ {_ROLES}; sample = 1975Q1..2004Q4 }}
model neural: rnn {{ {_ROLES}; sample = 1975Q1..2004Q4; feeds = [realgdp]
  regularisation = none; residuals = none }}
run holdout: validate {{ models = [linear, neural]; origins = [2004Q4]; horizon = 12 }}
run year_ahead: simulate {{ models = [linear, neural]; {_RUN}; horizon = 12; paths = 100_000 }}
"""


@dataclass(frozen=True)
class Bench:
    folder: Path
    varx: Path
    rnn: Path
    data: Path
    shock: str  # a size in `rnn`, for editing

    @classmethod
    def of(cls, folder: Path) -> "Bench":
        given = given_folder()
        varx, rnn = given / "acceptance" / "fed_varx.shock", given / "acceptance" / "monthly_rnn.shock"
        if varx.exists() and rnn.exists():
            return cls(
                folder, varx, _written(folder / rnn.name, rnn.read_text("utf-8")), given / "data", "+150%"
            )
        varx, rnn = _written(folder / "macro_varx.shock", _VARX), _written(folder / "macro_rnn.shock", _RNN)
        return cls(folder, varx, rnn, ROOT / "specs", "+200bp")

    def python(self, *arguments: object, cache: str = "cache") -> None:
        """With bytecode cached, as it is in any installation."""
        environment = os.environ | {
            "SHOCKSPEC_CACHE": str(self.folder / cache),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        line = [sys.executable, *map(str, arguments)]
        done = subprocess.run(line, cwd=self.folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)

    def run(self, spec: Path, *flags: str, cache: str = "cache") -> None:
        self.python("-m", "shockspec", "run", spec, "--data-dir", self.data, *flags, cache=cache)

    def phases(self, spec: Path, *flags: str, cache: str = "cache") -> str:
        """From a run of its own, since sampling slows it."""
        sampler, found = Path(__file__).with_name("phases.py"), self.folder / "phases.json"
        self.python("-P", sampler, found, "run", spec, "--data-dir", self.data, *flags, cache=cache)
        spent = json.loads(found.read_text())
        ranked = sorted(spent, key=spent.get, reverse=True)
        return ", ".join(f"{phase} {spent[phase] / sum(spent.values()):.0%}" for phase in ranked)


def _written(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8")
    return path


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench.of(Path(folder))
        bench.run(bench.varx)  # fills the caches, of bytecode too
        seeds = (f"--set=run.seed={seed}" for seed in count(100))  # so that every path is drawn again
        peer, check, warm, unchanged = best_times(
            partial(bench.python, "-c", "import jax"),
            partial(bench.python, "-m", "shockspec", "check", bench.varx),
            lambda: bench.run(bench.varx, "--no-report", next(seeds)),
            partial(bench.run, bench.varx, "--no-report"),
        )
        name = bench.varx.name
        yield Figure(
            f"check {name} / import jax", check / peer, f"{check:.2f} s and {peer:.2f} s", at_most=0.5
        )
        detail = f"{warm:.2f} s: {bench.phases(bench.varx, '--no-report', next(seeds))}"
        yield Figure(f"warm run {name} --no-report, new seed / import jax", warm / peer, detail, at_most=3)
        yield Figure("the same with nothing changed / import jax", unchanged / peer, f"{unchanged:.2f} s")
        yield from _edit_loop(bench, peer)
        yield from _demos(replace(bench, data=ROOT / "specs"))


def _demos(bench: Bench) -> Iterator[Figure]:
    """From an empty cache, with the report."""
    demos = {Path(__file__).with_name("demo_version_1.shock"): 8, ROOT / "specs" / "demo.shock": None}
    phases = [bench.phases(spec, cache=spec.stem) for spec in demos]  # first, for the timed runs' bytecode
    caches = (f"empty{number}" for number in count())
    peer, *times = best_times(
        partial(bench.python, "-c", "import jax"),
        *(lambda spec=spec: bench.run(spec, cache=next(caches)) for spec in demos),
        repeats=3,
    )
    for (spec, goal), cold, spent in zip(demos.items(), times, phases, strict=True):
        yield Figure(
            f"cold run {spec.name} / import jax", cold / peer, f"{cold:.1f} s: {spent}", at_most=goal
        )


def _edit_loop(bench: Bench, peer: float) -> Iterator[Figure]:
    spec = bench.rnn
    cold_phases = bench.phases(spec, cache="sampled")  # first, so that the timed run has its bytecode
    cold = seconds(partial(bench.run, spec, cache="timed"))
    yield Figure(f"cold run {spec.name} / import jax", cold / peer, f"{cold:.1f} s: {cold_phases}")
    text = spec.read_text("utf-8")
    assert bench.shock in text
    _written(spec, text.replace(bench.shock, bench.shock.replace("0", "5", 1)))
    edited = seconds(partial(bench.run, spec, cache="timed"))
    detail = f"{edited:.1f} s: {bench.phases(spec, cache='sampled')}"
    yield Figure(f"run {spec.name} after editing a scenario / import jax", edited / peer, detail)
