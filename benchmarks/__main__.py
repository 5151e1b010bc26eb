"""`python -m benchmarks [NAME…]` runs the modules `bench_NAME`, by default all of them."""

import sys
from importlib import import_module
from pathlib import Path

names = sys.argv[1:] or sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
missed = 0
for name in names:
    print(f"== {name}", flush=True)
    for figure in import_module(f"benchmarks.bench_{name}").measure():
        print(figure, flush=True)
        missed += not figure.met
sys.exit(1 if missed else 0)
