"""The variables that size BLAS's thread pool. They act only if set before NumPy is imported."""

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
