"""Files for other people and programs: captures, the audit trail and Parquet."""
