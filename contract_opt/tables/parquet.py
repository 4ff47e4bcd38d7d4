"""Parquet files, where pyarrow is installed."""

import io

import pandas as pd

from contract_opt.errors import InputError, quoted

PARQUET = b"PAR1"
MAX_CELLS = 200_000_000  # 1.6 GB as numbers. The file's own size says little, since it is compressed.


def read_parquet(data: bytes, source: str) -> pd.DataFrame:
    """The file's table. Whole numbers beside a gap keep all their digits."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{source} is a Parquet file, which needs pyarrow. Run `pip install pyarrow`, or save it as CSV."
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows * file.metadata.num_columns <= MAX_CELLS:
            return file.read().to_pandas(integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source} is not a readable Parquet file ({quoted(str(error))}). Save it again."
        ) from None
    raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Split it.")
