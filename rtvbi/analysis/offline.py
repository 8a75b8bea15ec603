"""The live estimator, over a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtvbi.analysis.passage import PassageAnalyst, passage_warnings
from rtvbi.arrays import Floats
from rtvbi.estimation.bridge import BridgeEstimator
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
    """From the live filter: each output and its `_sd`, `mean_axle_mass_kg` and `mean_axle_mass_sd_kg`."""
    site: Site

    def write(self, path: str | Path) -> None:
        """As CSV."""
        units = [output.si_unit for output in self.site.outputs for _ in range(2)]
        names = [*list(self.series)[:-2], "mean_axle_mass", "mean_axle_mass_sd"]
        columns = zip(names, [*units, "kg", "kg"], self.series.values(), strict=True)
        write_record(path, self.time, [Column(*column) for column in columns])


def estimate(site: Site, record: str | Path) -> Estimate:
    readings = read_samples(site, record)
    result = estimate_stretches(site, readings.stretches)
    result.summary["warnings"][:0] = readings.warnings
    return result


def estimate_stretches(site: Site, stretches: Sequence[Stretch]) -> Estimate:
    analyst = PassageAnalyst(site)
    estimator = BridgeEstimator(analyst.model)
    results, passages, warnings = [], [], []
    for stretch in stretches:
        results.append(estimator.run(stretch))
        passages += list(filter(None, map(analyst.analyse, estimator.captures)))
        estimator.captures.clear()
        warnings += [
            f"sensor {name} is {fault}" for name, fault in estimator.channel_health().items() if fault != "ok"
        ]
    time = np.concatenate([s.start + np.arange(len(s.values)) / s.rate for s in stretches])
    series = dict(zip(estimator.result_names, np.concatenate(results).T, strict=True))
    return Estimate(
        {"passages": passages, "warnings": warnings + passage_warnings(passages)}, time, series, site
    )
