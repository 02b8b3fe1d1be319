"""The trial models of one search, all of which hold out the same entries."""

import math

import numpy as np

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.entries.hole_shapes import shapes_of_all_cells
from bmglobal._completion.model.specification import Specification
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection.dense_trials import DenseTrialModel
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.series.splits import masks_for_each_shape
from bmglobal._completion.selection.splits import held_out_masks
from bmglobal._completion.selection.strata import Strata
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trials import SplitData, TrialModel
from bmglobal._completion.solver.choice import suits_dense_solver
from bmglobal._core.control import RunControl


class Trials:
    def __init__(
        self,
        data: ValidatedData,
        structure: DataStructure,
        first: Specification,
        control: RunControl,
        checkpoint: Checkpoint,
    ) -> None:
        self._data, self._checkpoint = data, checkpoint
        self.control = control.for_trial_runs(SELECTION.trial_tol, SELECTION.trial_iterations)
        self._is_table = structure.is_table or bool(structure.ordered)
        rows, cols = (
            side in structure.ordered or bool(data.axes[side].features) for side in (0, 1)
        )
        self._keep_empty = rows, cols
        #: This is the data on the first model's scale.
        self.prepared = prepared = PreparedData(data, first, self._keep_empty)
        real_shapes = None
        is_small = math.prod(prepared.entries.shape) <= SELECTION.most_series_cells
        along = prepared.solver_positions(structure.ordered[0]) if structure.ordered else None
        if along and (structure.series or (structure.is_table and is_small)):
            real_shapes = shapes_of_all_cells(prepared.entries, *along, structure.period)
        axes = prepared.preprocessing.oriented(data.axes)
        with_features = [side for side, axis in enumerate(axes) if axis.features]
        entries, rng = prepared.entries, np.random.default_rng(control.settings.seed)
        if along and real_shapes is not None and structure.series and not with_features:
            self.masks = masks_for_each_shape(entries, *along, real_shapes, rng)
        else:
            self.masks = held_out_masks(entries, structure.is_table, along, with_features, rng)
        self._splits = {first.scale_key: SplitData(prepared, self.masks)} if self.masks else {}
        #: Any ordered table has these. Only long series are judged by them.
        self.strata: Strata | None = None
        self._is_judged_by_shape = structure.series is not None
        for split in self._splits.values():
            checkpoint.expect_trials_on(split.user_cells, control.settings.max_rank)
            if along and real_shapes is not None:
                pairs = list(zip(split.training, split.held_out, strict=True))
                self.strata = Strata.of(pairs, *along, structure.period, real_shapes)

    def model(self, specification: Specification) -> TrialModel:
        if (key := specification.scale_key) not in self._splits:
            prepared = PreparedData(self._data, specification, self._keep_empty)
            self._splits[key] = SplitData(prepared, self.masks)
        data, settings = self._splits[key], self.control.settings
        data.strata = self.strata if self._is_judged_by_shape else None
        problems = [data.prepared.problem(specification, some) for some in data.training]
        is_dense = self._is_table and suits_dense_solver(problems[0], settings, stack=True)
        kind = DenseTrialModel if is_dense else TrialModel
        return kind(specification, data, problems, self.control, self._checkpoint)
