"""Tables as Parquet files, which need the extra `parquet`."""

import io

import pandas as pd


def to_parquet(table: pd.DataFrame) -> bytes:
    """Without pandas' own notes on the table, so that every reader sees plain text and numbers."""
    import pyarrow
    import pyarrow.parquet

    file = io.BytesIO()
    pyarrow.parquet.write_table(
        pyarrow.Table.from_pandas(table, preserve_index=False), file, store_schema=False
    )
    return file.getvalue()


def same_table(first: bytes, second: bytes) -> bool:
    """Whether two files hold the same cells. Their bytes also depend on the version of pyarrow."""
    return bool(pd.read_parquet(io.BytesIO(first)).equals(pd.read_parquet(io.BytesIO(second))))
