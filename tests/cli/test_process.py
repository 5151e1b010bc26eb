import subprocess
import sys

import pytest

LEAVING = """
import atexit, sys, threading, time
from shockspec.cli.process import quick_exit

class Library:
    def __del__(self, write=sys.stdout.write):
        write("taken apart ")

library = Library()
with quick_exit():
    atexit.register(print, "tidied", end=" ")
    threading.Thread(target=lambda: (time.sleep(0.05), print("waited", end=" "))).start()
    {}
"""


@pytest.mark.parametrize(
    ("ending", "status", "printed", "said"),
    [
        ("sys.exit()", 0, "waited tidied ", ""),
        ("sys.stderr.close(); sys.exit(3)", 3, "waited tidied ", ""),
        ("sys.exit('why')", 1, "waited tidied taken apart ", "why"),
        ("1 / 0", 1, "waited tidied taken apart ", "ZeroDivisionError: division by zero"),
    ],
)
def test_a_quick_exit_loses_no_work_output_or_status(ending, status, printed, said):
    done = subprocess.run([sys.executable, "-c", LEAVING.format(ending)], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, printed)
    assert done.stderr.strip().rpartition("\n")[2] == said
