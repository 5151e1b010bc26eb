"""The report's time and size for 200 scenarios, against the run's own time. All data is simulated."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import shockspec
from shockspec.workflow.examples import FOLDER

from .harness import Figure, best_times

SIZES = list(range(1, 201))
SPEC = f"""shockspec 2
data market {{ file = "data/simulated_property.csv" }}
variable homes = market.homes as index
variable offices = market.offices as index
variable mortgage = market.mortgage as rate
model linear: varx {{ targets = [homes, offices]; drivers = mortgage }}
for n in {SIZES} {{ scenario up_$n {{ shock mortgage by 2bp * $n over 6 }} }}
portfolio book {{
  position flats {{ value = 20bn; price = homes }}
  position towers {{ value = 40bn; price = offices }}
}}
run year: simulate {{ models = linear; scenarios = [up_$n for n in {SIZES}]; portfolio = book; paths = 10k }}
"""


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec, out = Path(folder, "many.shock"), Path(folder, "out")
        spec.write_text(SPEC)
        whole = partial(shockspec.run, spec, data_dirs=FOLDER, out=out)
        without, with_report = best_times(partial(whole, report=False), whole, repeats=2)
        size = (out / "report.html").stat().st_size
    detail = f"{with_report:.1f} s, against {without:.1f} s"
    yield Figure("200 scenarios, with the report / without", with_report / without, detail, at_most=1.5)
    yield Figure("200 scenarios, megabytes of report", size / 1e6, at_most=1.5)
