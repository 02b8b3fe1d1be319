"""Check that the installed package has its type information and its compiled kernels."""

from importlib.resources import files

from bmglobal import _kernels

for name in "py.typed", "_kernels/loops.pyi":
    if not files("bmglobal").joinpath(name).is_file():
        raise SystemExit(f"{name} was not installed")
if _kernels.available() != _kernels.machine.instruction_sets():
    raise SystemExit(f"only {_kernels.available()} were built")
print("kernels:", _kernels.INSTRUCTION_SET, "OpenMP:", _kernels.machine.has_openmp())
