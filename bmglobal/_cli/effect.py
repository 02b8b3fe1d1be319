"""Define ``bmglobal effect``."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from bmglobal._cli import common, input_files
from bmglobal._cli.model_flags import number_or_word
from bmglobal._completion.prepare.arguments import checked_lambda
from bmglobal._core.settings import checked_settings
from bmglobal._io.write import plots
from bmglobal._io.write.cells import check_table_name, write_rows
from bmglobal._validation import ids
from bmglobal._validation.tables.hints import Hints

if TYPE_CHECKING:
    import pandas as pd

    from bmglobal._treatment.result import TreatmentEffect

HELP = "Estimate the effect of a treatment from a panel, with an interval."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a long table, with a line for each unit and period")
    roles = {
        "unit": "the units",
        "time": "the periods, as numbers or dates",
        "outcome": "the outcome",
        "treated": "1 in each period in which the unit is treated, and otherwise 0",
    }
    for role, content in roles.items():
        add(f"--{role}", required=True, metavar="C", help=f"the column that holds {content}")
    add("--covariates", default="", metavar="C,C", help="columns that each get a coefficient")
    add("--cluster", metavar="C", help="the column that groups units, such as each county's state")
    add("--weights", metavar="C", help="the column by which effects are averaged")
    add("--lam", type=number_or_word, default="auto", metavar="L", help="lambda (default: chosen)")
    add("--level", type=float, default=0.95, help="of the intervals (default %(default)g)")
    add(
        "--inference",
        choices=("auto", "placebo", "jackknife", "bootstrap", "none"),
        default="auto",
        help="how standard errors are found (default: placebos for few treated units)",
    )
    add("--plot", metavar="FILE", help="draw the paths, and the effect by period")
    add("--table", metavar="FILE", help="write all of the estimates, with a line for each")
    add("--counterfactual", metavar="FILE", help="write each cell's outcome and counterfactual")
    common.add_solver_arguments(parser, with_limits=False)
    reading = parser.add_argument_group("reading (each is otherwise guessed)")
    input_files.add_table_arguments(reading.add_argument)


def run(options: argparse.Namespace) -> int:
    # These load pandas, which the other commands should not wait for.
    from bmglobal._treatment import writing
    from bmglobal._treatment.api import estimate_effect, warn_of_shared_starts
    from bmglobal._treatment.reading import PanelColumns, read_panel

    checked_lambda(options.lam, "--lam")
    settings = checked_settings(
        options.tol, n_threads=options.threads, random_state=options.seed, progress=options.progress
    )
    outputs = {name: getattr(options, name) for name in ("table", "counterfactual", "plot")}
    common.check_outputs(list(outputs.values()), [options.file])
    if options.plot:
        plots.check(options.plot)
    covariates = [name for name in options.covariates.split(",") if name.strip()]
    roles = options.unit, options.time, options.outcome, options.treated
    columns = PanelColumns(*roles, covariates, options.cluster, options.weights)
    hints = Hints(**{flag: getattr(options, flag) for flag in input_files.TABLE_FLAGS})
    panel, dropped = read_panel(options.file, columns, hints)
    for name in "table", "counterfactual":
        if outputs[name]:
            check_table_name(outputs[name], f"--{name}", panel.outcomes.size * (name != "table"))
    inference = None if options.inference == "none" else options.inference
    if options.cluster is None and inference:
        warn_of_shared_starts(panel, "--cluster")
    result = estimate_effect(panel, dropped, options.lam, None, options.level, inference, settings)
    if options.table:
        write_rows(options.table, writing.estimates(result))
    if options.counterfactual:
        write_rows(options.counterfactual, writing.counterfactuals(panel, result))
    if options.plot:
        result.plot(options.plot)
    lines = result._lines() | {"gap": common.describe_gap(result.fit)}
    lines |= {name: path for name, path in outputs.items() if path}
    return common.finish(options, result.fit, _json_fields(result), lines)


def _json_fields(result: "TreatmentEffect") -> dict[str, Any]:
    numbers = "att", "stderr", "p_value", "level", "pre_treatment_effect", "pre_treatment_p_value"
    return {key: _or_null(getattr(result, key)) for key in numbers} | {
        "interval": [_or_null(end) for end in result.interval],
        "inference": result.inference,
        "by_period": _records(result.by_period.rename_axis("period")),
        "by_cohort": _records(result.by_cohort.rename(index=ids.as_text)),
        "coefficients": result.coefficients,
        "coefficient_stderr": {
            name: _or_null(stderr) for name, stderr in result.coefficient_stderr.items()
        },
        "dropped_lines": result._dropped[0],
        "dropped_units": result._dropped[1],
        "model": result._model,
        "lam": result.fit.lam,
        "rank": result.fit.rank,
        "smooth": result.fit.priors[1].smooth,
    }


def _records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    rows = table.reset_index().to_dict("records")
    return [{key: _or_null(value) for key, value in row.items()} for row in rows]


def _or_null(value: Any) -> Any:
    """Return None for NaN, which JSON cannot hold."""
    return None if isinstance(value, float) and math.isnan(value) else value
