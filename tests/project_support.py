"""A small project on simulated data, and the command as a user runs it."""

import os
import subprocess
import sys

import numpy as np

from support import write_spec

DATA = """
data market { file = "market.csv" }
variable homes = market.homes as index
variable mortgage = market.mortgage as rate
"""
DESCRIBED = DATA + "run history: describe { variables = [homes, mortgage] }\n"
SIMULATED = (
    DATA
    + """
model linear: varx { targets = [homes]; drivers = [mortgage] }
scenario up { shock mortgage by +100bp over 4 }
portfolio book { position flats { value = 1bn; price = homes } }
run ahead: simulate { models = [linear]; scenarios = [up]; portfolio = book; horizon = 4; paths = 40_000 }
"""
)
COMMAND = [sys.executable, "-m", "shockspec"]


def project(folder, text=DESCRIBED):
    """The spec's path. Its data is beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    moves = 0.2 * random.standard_normal(80)
    homes = 100 * np.exp(np.cumsum(0.005 - 0.02 * moves + 0.01 * random.standard_normal(80)))
    rates = 6 + moves.cumsum()
    rows = (f"{2000 + n // 4}Q{n % 4 + 1},{homes[n]:.4f},{rates[n]:.4f}\n" for n in range(80))
    (folder / "market.csv").write_bytes(("period,homes,mortgage\n" + "".join(rows)).encode())
    return write_spec(folder, text, "stress.shock")


def command(*arguments, cwd, **options):
    return subprocess.run([*COMMAND, *arguments], cwd=cwd, capture_output=True, text=True, **options)


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def git(folder, *arguments):
    """Blind to the settings of whoever runs the tests."""
    alone = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    alone |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    line = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", *arguments]
    return subprocess.run(
        line, cwd=folder, env=alone, check=True, capture_output=True, text=True
    ).stdout.strip()


def committed(folder):
    git(folder, "init", "-q")
    git(folder, "add", ".")
    git(folder, "commit", "-qm", "Stress the book")
    return git(folder, "rev-parse", "HEAD")
