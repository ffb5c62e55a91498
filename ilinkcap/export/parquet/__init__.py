"""The Parquet files of `export`, their directory, and the jobs that write them."""
