"""Rolling validation of networks on real series, under version 2 beside version 1, in processor time.

The job is `calibration/score skill` in $SHOCKSPEC_BENCH_SPECS or `../shared`: 183 refits of a VARX and an RNN on seven
quarterly systems, as whole commands from an empty cache. Without it, `bench_rnn_versions` has a smaller job.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .harness import Figure, given_folder


def processor_seconds(score: Path, version: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        settings = {"SHOCKSPEC": str(Path(sys.executable).with_name("shockspec")), "SHOCKSPEC_CACHE": cache}
        line = [sys.executable, str(score), "skill", f"--version={version}"]
        before = os.times()
        done = subprocess.run(line, env=os.environ | settings, capture_output=True, text=True)
        after = os.times()
    if "rnn / varx" not in done.stdout:  # it also exits with 1 for a poor score
        raise RuntimeError(done.stderr)
    return after.children_user + after.children_system - before.children_user - before.children_system


def measure() -> Iterator[Figure]:
    if not (score := given_folder() / "calibration" / "score").exists():
        print("skipped: the real series are not at hand")
        return
    old, new = (processor_seconds(score, version) for version in (1, 2))
    yield Figure("183 refits, times version 1", old / new, f"{new:.0f} s against {old:.0f} s", at_least=3)
