"""The diagnostics that an editor asks for after a key stroke, beside `python -c "import jax"`.

Each is a whole analysis of a generated spec, written out without loops. Nothing is kept from the one before.
"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from shockspec.compiler.pipeline import analyse

from .harness import Figure, best_times

_COUNTRY = """\
# Country @
variable homes_@ "House prices, @" = prices["Q:@:N:628"] as index
variable yield_@ = prices.yield_@ as rate { floor = -1% }

model link_@: varx {
  targets = homes_@
  drivers = yield_@
  sample  = 1990Q1..2019Q4
}

scenario up_@ {
  shock yield_@ by +200bp over 4
}

portfolio fund_@ {
  position flats { value = 1bn; price = homes_@ }
  position bonds { value = 250m; yield = yield_@; duration = 6.5 }
}

run year_@: simulate { models = link_@; scenarios = up_@; portfolio = fund_@; paths = 200k }
"""


def spec(lines: int) -> str:
    countries = (_COUNTRY.replace("@", f"c{number}") for number in range(lines // _COUNTRY.count("\n")))
    return 'shockspec 2\ndata prices { file = "prices.csv" }\n' + "".join(countries)


def misspelt(names: int) -> str:
    lines = (
        f"variable price_{n} = d[1] as index\nvariable twice_{n} = 2 * prcie_{n} as index\n"
        for n in range(names)
    )
    return 'shockspec 2\ndata d { file = "prices.csv" }\n' + "".join(lines)


def check(text: str, mistakes: int) -> None:
    path = Path("generated.shock")
    assert len(analyse(path, unsaved={path: text.encode()}).diagnostics) == mistakes


def measure() -> Iterator[Figure]:
    peer, clean, long, typing, few, many = best_times(
        partial(subprocess.run, [sys.executable, "-c", "import jax"], check=True),
        partial(check, spec(1_000), 0),
        partial(check, spec(8_000), 0),
        partial(check, spec(1_000).replace("drivers = yield_c25", "drivers = ["), 1),
        partial(check, misspelt(150), 150),
        partial(check, misspelt(600), 600),
    )
    yield Figure(
        "diagnostics for 1,000 lines / import jax",
        clean / peer,
        f"{clean:.3f} s and {peer:.2f} s",
        at_most=0.1,
    )
    yield Figure(
        "the same with a bracket left open / import jax", typing / peer, f"{typing:.3f} s", at_most=0.1
    )
    yield Figure("8,000 lines / 1,000 lines", long / clean, f"{long:.2f} s", at_most=11)
    yield Figure("600 misspelt names / 150", many / few, f"{many:.2f} s", at_most=5.5)
