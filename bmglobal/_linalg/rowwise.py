"""Arithmetic that treats each row of a dense block by itself, on the threads of ``tall``.

The kernels in rowwise.pyx check nothing, so every shape is checked here.
"""

from dataclasses import dataclass

import numpy as np

from bmglobal._kernels import rowwise
from bmglobal._kernels.contention import team
from bmglobal._linalg import blocks
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats, Reals

_THREADED = 30_000  # With fewer elements than this, threads cost more than they save.
_FOLD = 1024


def add_scaled(
    out: Reals, scales: float | Floats, block: Reals, tall: TallSkinny, keep: float = 1.0
) -> Reals:
    """Set ``out = keep * out + scales * block``, with one scale in all or one for each row."""
    if block.strides[1] != block.itemsize:
        block = np.ascontiguousarray(block)
    if threads := _team(tall, out, block):
        rowwise.add_scaled(threads, out, keep, _for_each_row(scales, out), block)
    return out


def scaled(scales: float | Floats, block: Reals, tall: TallSkinny) -> Reals:
    """Return ``scales * block``, with one scale in all or one for each row."""
    out = blocks.empty(len(block), block.shape[1], block.dtype.type)
    return add_scaled(out, scales, block, tall, keep=0.0)


def add_to_vector(out: Reals, multiple: float, vector: Reals, tall: TallSkinny) -> None:
    """Do ``out += multiple * vector``. Long vectors are folded into rows, for the threads."""
    end = len(out) // _FOLD * _FOLD if len(out) >= _THREADED else 0
    if end:
        add_scaled(out[:end].reshape(-1, _FOLD), multiple, vector[:end].reshape(-1, _FOLD), tall)
    blocks.add_multiple(out[end:], multiple, vector[end:])


def row_dots(left: Reals, right: Reals, tall: TallSkinny) -> Reals:
    out = np.zeros(len(left), left.dtype)
    if threads := _team(tall, left, right):
        rowwise.dots(threads, left, right, out)
    return out


def divide_by_curvatures(
    block: Reals, curvatures: Floats, scales: Reals, lam: float, tall: TallSkinny
) -> None:
    """Divide ``block[i, k]`` by ``curvatures[i] * scales[k] + lam``."""
    if threads := _team(tall, block):
        rowwise.divide(threads, block, *_checked(curvatures, scales, block), lam)


@dataclass(frozen=True)
class DiagonalRows:
    """The quadratics ½ s[k] wᵀ diag(c) w + ½ λ‖p‖² in w = diag(roots) p + e, one for each column k.

    c is ``curvatures`` and s is ``scales``. p holds each row's own unknown, and e is what the
    features add. The two methods are the halves of a block elimination of p.
    """

    roots: Floats
    curvatures: Floats
    scales: Reals
    lam: float
    tall: TallSkinny

    def eliminate(self, image: Reals, latent: Reals) -> None:
        """Take gradients in w and in p. Leave the gradient that remains in w, and p's step."""
        if threads := _team(self.tall, image, latent):
            rowwise.eliminate(threads, *self._operands(image), image, latent)

    def substitute(self, move: Reals, latent: Reals) -> None:
        """Take the step of e and p's first one. Leave the step of w, and p's final one."""
        if threads := _team(self.tall, move, latent):
            rowwise.substitute(threads, *self._operands(move), move, latent)

    def _operands(self, block: Reals) -> tuple[Floats, Floats, Reals, float]:
        curvatures, scales = _checked(self.curvatures, self.scales, block)
        return _for_each_row(self.roots, block), curvatures, scales, self.lam


def _team(tall: TallSkinny, first: Reals, *others: Reals) -> int:
    """Check that blocks fit the kernels and each other. Return 0 threads if they are empty."""
    for block in first, *others:
        has_adjacent_columns = block.shape[1] == 1 or block.strides[1] == block.itemsize
        if block.shape != first.shape or not (has_adjacent_columns or block.size == 0):
            raise ValueError("the blocks do not fit together")
    return team(tall.threads) if first.size >= _THREADED else min(1, first.size)


def _for_each_row(values: float | Floats, block: Reals) -> Floats:
    if not isinstance(values, np.ndarray):
        return np.ndarray(len(block), float, np.array(float(values)), strides=(0,))
    if values.shape != (len(block),):
        raise ValueError("each row needs a value")
    return values.astype(float, copy=False)


def _checked(curvatures: Floats, scales: Reals, block: Reals) -> tuple[Floats, Reals]:
    if scales.shape != block.shape[1:]:
        raise ValueError("each column needs a scale")
    return _for_each_row(curvatures, block), np.ascontiguousarray(scales, block.dtype)
