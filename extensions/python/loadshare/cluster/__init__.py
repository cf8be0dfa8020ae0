"""Runs a program on a Dask cluster, from Parquet to Parquet.

    result = loadshare.cluster.run(client, "closure.dl", inputs={"edge": "edges/*.parquet"}, output="out")

The engine cuts the program into steps and evaluates them. This package only places the work and moves the batches.
"""

try:
    from loadshare.cluster._engine import Error
    from loadshare.cluster._run import Result, StepStatistics, run
except ModuleNotFoundError as error:
    if error.name not in ("distributed", "pyarrow", "tqdm"):
        raise
    raise ImportError(f"loadshare.cluster needs {error.name}: pip install 'loadshare[cluster]'") from error

__all__ = ["Error", "Result", "StepStatistics", "run"]
