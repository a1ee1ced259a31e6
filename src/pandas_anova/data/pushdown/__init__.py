"""Let DuckDB or Polars add up the cells, so that only their sums leave the engine."""
