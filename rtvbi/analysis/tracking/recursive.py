"""The live tracker, over one passage whose timing is known."""

from dataclasses import replace

import numpy as np

from rtvbi.analysis.tracking.finding import COLUMNS, Finding
from rtvbi.analysis.tracking.fit import Fit
from rtvbi.analysis.tracking.loading import loading
from rtvbi.estimation.modal_tracker import run_tracker


def recursive(fit: Fit, finding: Finding) -> Finding:
    """Only the timing and the scale come from `fit`. Each value draws on no later sample."""
    view, crossing = fit.model.view, fit.model.crossing_at(fit.u)
    on = loading(view.mode, crossing, view.time)
    inputs = [on.shapes.sum(axis=1), on.load, on.squares, on.others.sum(axis=1), view.push - view.push[0]]
    mode = replace(view.mode, noise=view.noise)
    results = run_tracker(
        mode, view.rate, fit.model.mass, np.column_stack(inputs), np.where(view.present, view.values, np.nan)
    )
    known = view.time >= crossing.entry - 1 / view.rate
    finding.time, finding.series = view.time[known], dict(zip(COLUMNS, results[known].T, strict=True))
    finding.set_own(*results[-1])
    finding.set_loaded_from_series()
    return finding
