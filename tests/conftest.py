import os

# Test workers already fill the cores; BLAS threads on top only contend.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
