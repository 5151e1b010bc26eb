"""The short summary that `run` prints."""

from ..dsl.render import printable
from ..runtime.results import Results, records
from .tables import table_text


def print_summary(results: Results) -> None:
    for name, result in results.items():
        print(printable(f"{name} ({result.kind})"))
        for table in ("summary", "risk"):
            if table in result:
                print(table_text(records(result[table])), end="\n\n")
