"""Choose among the matrices of a .mat or .npz file."""

from bmglobal._errors import InputError


def choose(name: str, matrices: list[str], variable: str | None, usual: tuple[str, ...]) -> str:
    """Return the matrix that the user named, or else one with a usual name, or the only one."""
    if not matrices:
        raise InputError(
            f"{name} holds no numeric matrix. Save one, sparse or with NaN for missing."
        )
    wanted = usual if variable is None else (variable,)
    found = next((each for each in wanted if each in matrices), None)
    if found is None and (variable is not None or len(matrices) > 1 or "M" not in usual):
        flag = "--variable" if usual[0] == "M" else "--test-variable"
        raise InputError(
            f"{name} has no matrix {wanted[0]!r}. Choose one with {flag}: {', '.join(matrices)}."
        )
    return found or matrices[0]
