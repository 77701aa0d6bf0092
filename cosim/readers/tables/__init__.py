"""Series from CSV, Excel and Parquet files."""
