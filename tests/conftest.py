import os

# Tests run side by side, where BLAS threads that spin while they wait would slow each other many times over.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
