"""DataFrames in, Altair charts out. Fields have fixed names, so that any column name is safe in a title."""
