"""The examples that ship in `specs/`."""

from pathlib import Path

from ..compiler.loader import load
from ..compiler.pipeline import compile_spec
from ..dsl.diagnostics import Mistakes, error, listed, reason

FOLDER = Path(__file__).parents[1] / "specs"


def titles() -> dict[str, str]:
    return {
        path.stem: load(path, None, Mistakes()).files[0].title or ""
        for path in sorted(FOLDER.glob("*.shock"))
    }


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example with the files that it needs, the spec first. A file that differs is never replaced."""
    program = compile_spec(FOLDER / f"{name}.shock")
    tables = [FOLDER / data.folder / data.file for data in program.data.values()]
    tables += [FOLDER / book.folder / book.file for book in program.portfolios.values() if book.file]
    contents = {
        folder / path.relative_to(FOLDER): path.read_bytes()
        for path in (*program.sources, *tables)
        if path.is_file()
    }
    try:
        if taken := [
            str(path) for path, content in contents.items() if path.exists() and path.read_bytes() != content
        ]:
            raise error("E0110", f"this would overwrite {listed(taken)}", hint="name another folder")
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as failure:
        raise error("E0110", f"cannot write to `{folder}`: {reason(failure)}") from None
    return list(contents)
