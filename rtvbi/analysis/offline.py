"""The live estimator, over a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtvbi.analysis.passage import PassageAnalyst, passage_warnings
from rtvbi.arrays import Floats
from rtvbi.estimation.choice import estimator_for
from rtvbi.records.stream import Stretch
from rtvbi.records.writer import Column, write_record
from rtvbi.site.readings import read_samples
from rtvbi.site.schema import Site


@dataclass(frozen=True)
class Estimate:
    summary: dict[str, Any]
    """What `rtvbi estimate --json` prints."""
    time: Floats
    series: dict[str, Floats]
    """Each output and its `_sd`, and what else `Loop.estimates` gives for the site. NaN where not known."""
    units: dict[str, str]
    middles: tuple[float, ...] = ()
    """For each passage, the time in the middle of its capture: some passages have no time of their own."""

    def write(self, path: str | Path) -> None:
        """As CSV."""
        names = {"mean_axle_mass_kg": "mean_axle_mass", "mean_axle_mass_sd_kg": "mean_axle_mass_sd"}
        write_record(
            path, self.time, [Column(names.get(n, n), self.units[n], v) for n, v in self.series.items()]
        )


def estimate(site: Site, record: str | Path, *, smooth: bool = False) -> Estimate:
    """With `smooth`, for sensors on a vehicle, each estimate also draws on the samples after it."""
    readings = read_samples(site, record)
    result = estimate_stretches(site, readings.stretches, smooth)
    result.summary["warnings"][:0] = readings.warnings
    return result


def estimate_stretches(site: Site, stretches: Sequence[Stretch], smooth: bool = False) -> Estimate:
    estimator, analyst = estimator_for(site, smooth), PassageAnalyst(site)
    results, passages, warnings, middles = [], [], [], []
    if smooth and not site.on_board:
        warnings.append(
            "--smooth is for sensors on a vehicle; a bridge's passages use all their samples anyway"
        )
    for stretch in stretches:
        results.append(estimator.run(stretch))
        for capture in estimator.captures:
            if passage := analyst.analyse(capture):
                passages.append(passage)
                middles.append(capture.start + len(capture.values) / capture.rate / 2)
        estimator.captures.clear()
        health = estimator.channel_health()
        warnings += [f"sensor {name} is {fault}" for name, fault in health.items() if fault != "ok"]
    warnings += estimator.warnings + (
        passage_warnings(passages) if site.has_bridge or not site.on_board else []
    )
    time = np.concatenate([stretch.time for stretch in stretches])
    series = dict(zip(estimator.result_names, np.concatenate(results).T, strict=True))
    summary: dict[str, Any] = {"passages": passages, "warnings": warnings}
    return Estimate(summary, time, series, estimator.result_units, tuple(middles))
