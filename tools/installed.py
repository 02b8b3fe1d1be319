"""Check that the installed package is whole, and that it solves beside scikit-learn."""

import os
from importlib import import_module
from importlib.resources import files

import numpy as np

import bmglobal as bg
from bmglobal import _kernels

# Importing scikit-learn would otherwise set this to true, which hides a clash of OpenMP libraries.
os.environ["KMP_DUPLICATE_LIB_OK"] = "False"
KMeans = import_module("sklearn.cluster").KMeans

for name in "py.typed", "_kernels/loops.pyi":
    if not files("bmglobal").joinpath(name).is_file():
        raise SystemExit(f"{name} was not installed")
if _kernels.available() != _kernels.machine.instruction_sets():
    raise SystemExit(f"only {_kernels.available()} were built")

# With every entry observed, the optimum is the table with its singular values shrunk by λ.
rng, lam = np.random.default_rng(0), 50
table = rng.normal(size=(400, 5)) @ rng.normal(size=(5, 300)) + rng.normal(size=(400, 300))
U, s, Vt = np.linalg.svd(table, full_matrices=False)
optimum = U * np.maximum(s - lam, 0) @ Vt
# scikit-learn's wheels bundle an OpenMP library too, and the two must take turns without a crash.
for _ in range(2):
    found = bg.complete(table, lam, tol=1e-8, n_threads=2).to_dense()
    if not np.linalg.norm(found - optimum) <= 1e-3 * np.linalg.norm(optimum):
        raise SystemExit("the solution differs from the closed form")
    KMeans(2, n_init=1, random_state=0).fit(table)
print("kernels:", _kernels.INSTRUCTION_SET, "OpenMP:", _kernels.machine.has_openmp())
