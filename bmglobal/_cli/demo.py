"""Define ``bmglobal demo``."""

import argparse

import numpy as np

from bmglobal._cli import common
from bmglobal._cli.complete import json_fields, summary_lines
from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.prepare.arguments import CompletionArguments

HELP = "Hide half of scikit-learn's digits, and fill them in. Needs no download."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_solver_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from sklearn.datasets import load_digits

    pixels = load_digits().data
    hidden = np.random.default_rng(0).permutation(pixels.size).reshape(pixels.shape) % 2 == 0
    shown, held_out = np.where(hidden, np.nan, pixels), np.where(hidden, pixels, np.nan)
    arguments = CompletionArguments(test=held_out)
    result, _ = fit_completion(shown, "auto", arguments, common.run_control(options))
    baseline = float(np.sqrt(np.nanmean((held_out - np.nanmean(shown, axis=0)) ** 2)))
    lines = {
        "demo": "8 x 8 images of digits, one to a row, with half of the pixels hidden",
        **summary_lines(result),
        "error": f"RMSE {result.test_rmse:.2f} on hidden pixels; column means get {baseline:.2f}",
    }
    fields = json_fields(result) | {"column_means_rmse": baseline}
    return common.finish(options, result, fields, lines)
