"""``by=``: an engine that runs another for each group of rows."""
