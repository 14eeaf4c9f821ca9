"""``by=``: the groups of rows, and the frame and options of each one's model."""
