"""Arrays in, draws out. Nothing here uses pandas or prints. Importing the kernels loads numba, so do it late."""
