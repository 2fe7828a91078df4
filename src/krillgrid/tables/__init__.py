"""Read CSV, workbooks and DataFrames, for every reader of a table."""
