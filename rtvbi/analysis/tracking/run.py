"""Modal tracking over a record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtvbi.analysis.passage import PassageAnalyst
from rtvbi.analysis.tracking.captures import captures_in
from rtvbi.analysis.tracking.conclusion import conclude
from rtvbi.analysis.tracking.contest import fitted
from rtvbi.analysis.tracking.finding import COLUMNS, Finding
from rtvbi.analysis.tracking.fit import Fit
from rtvbi.analysis.tracking.passages import Passage, Untold, passage_in
from rtvbi.analysis.tracking.recursive import recursive
from rtvbi.analysis.tracking.sampled import sampled
from rtvbi.analysis.tracking.view import first_mode_view
from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.estimation.capture import Capture
from rtvbi.estimation.modal_tracker_mode import FirstMode
from rtvbi.records.stream import Stretch
from rtvbi.records.writer import Column, write_record
from rtvbi.site.readings import read_samples
from rtvbi.site.schema import Site

METHODS = ("default", "recursive", "gibbs", "gibbs-no-load")
MOST_PERIODS = 1000
"""Of the first mode, while the train is on the bridge."""
FEWEST_SAMPLES_A_PERIOD = 3


@dataclass(frozen=True)
class Tracking:
    summary: dict[str, Any]
    """What `rtvbi track --json` prints."""
    time: Floats
    series: dict[str, Floats]
    """`frequency`, `damping` and their bands at each sample of the record. NaN where not known."""
    spectra: list[tuple[Floats, Floats, Floats]]
    """For each passage, from the Gibbs methods: times, frequencies, and the power at both."""

    def write(self, path: str | Path) -> None:
        """As CSV."""
        columns = [Column(n, "Hz" if n.startswith("frequency") else "", v) for n, v in self.series.items()]
        write_record(path, self.time, columns)

    def write_spectrum(self, path: str | Path) -> None:
        """As CSV, with a column for each frequency."""
        if not self.spectra:
            raise InputError(
                f"there is no spectrum to write: {self.summary['reason'] or 'use a Gibbs method'}"
            )
        time, power = (np.concatenate([spectrum[i] for spectrum in self.spectra]) for i in (0, 2))
        names = [f"power_{hertz:.4f}_hz" for hertz in self.spectra[0][1]]
        write_record(path, time, [Column(name, "", row) for name, row in zip(names, power.T, strict=True)])


def track(
    site: Site, record: str | Path, method: str = "default", progress: Callable[[str], None] = lambda _: None
) -> Tracking:
    """The first mode's frequency and damping through each passage in a record, by one of `METHODS`."""
    _check(site, method)
    readings = read_samples(site, record)
    result = track_stretches(site, readings.stretches, method, progress)
    result.summary["warnings"][:0] = readings.warnings
    return result


def track_stretches(
    site: Site,
    stretches: Sequence[Stretch],
    method: str = "default",
    progress: Callable[[str], None] = lambda _: None,
) -> Tracking:
    _check(site, method)
    analyst, findings = PassageAnalyst(site), list[Finding]()
    if site.sample_rate < FEWEST_SAMPLES_A_PERIOD * (hertz := analyst.model.bridge.omega[0] / (2 * np.pi)):
        raise InputError(
            f"sample_rate: tracking a mode of {hertz:.3g} Hz needs at least "
            f"{FEWEST_SAMPLES_A_PERIOD * hertz:.3g} samples a second"
        )
    if FirstMode.of_site(analyst.model) is None:
        raise InputError("sensor: no sensor sees the first mode; they all lie on its nodes")
    for stretch in stretches:
        for capture, measured in captures_in(analyst.model, stretch):
            progress(f"Tracking passage {len(findings) + 1}")
            findings += filter(None, [track_capture(analyst, capture, method, measured)])
    time = np.concatenate([stretch.time for stretch in stretches])
    spectra = [(finding.time, *finding.spectrum) for finding in findings if finding.spectrum]
    return Tracking(_summary(findings, method), time, _series(findings, time), spectra)


def track_capture(
    analyst: PassageAnalyst,
    capture: Capture,
    method: str = "default",
    measured: tuple[float, float] = (-np.inf, np.inf),
) -> Finding | None:
    """One passage; None if nothing crossed. Samples outside the times `measured` are only padding."""
    finding = Finding()
    try:
        passage = passage_in(analyst, capture, measured)
        if passage is None:
            return None
        finding = _follow(analyst, passage, method)
    except Untold as untold:
        finding.summary["reason"] = str(untold)
    finding.warnings += [f"sensor {name} was {fault}" for name, fault in capture.faults.items()]
    return finding


def _check(site: Site, method: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from: {', '.join(METHODS)}")
    if site.on_board:
        raise InputError("sensor: tracking needs sensors on the bridge; for a vehicle's, use identify")
    if not site.has_bridge:
        raise InputError(
            "bridge: tracking needs a [bridge] table, with the span and a guess of the frequency"
        )


def _follow(analyst: PassageAnalyst, passage: Passage, method: str) -> Finding:
    """Static gauges come first, since higher modes crowd an accelerometer."""
    views = [
        first_mode_view(analyst.model.bridge, passage.signals, passage.missing, kind)
        for kind in (False, True)
    ]
    problem, found = passage.problem, list[tuple[Fit, Finding]]()
    if not any(views):
        raise Untold("no sound sensor sees the first mode: they all lie on its nodes")
    for view in filter(None, views if passage.guesses else []):
        if (passage.loaded[1] - passage.loaded[0]) * view.mode.frequency > MOST_PERIODS:
            problem = f"the passage lasts over {MOST_PERIODS} periods of the first mode"
            break
        try:
            fit = fitted(passage, view)
        except Untold as untold:
            problem = str(untold)
            continue
        found.append((fit, conclude(fit, passage.decay)))
        if found[-1][1].summary["reason"] is None:
            break
    if not found:
        return _from_decay(passage, problem)
    fit, finding = max(found, key=lambda pair: sum(value is not None for value in pair[1].summary.values()))
    finding.warnings += fit.model.crossing.notes
    if passage.decay and finding.summary["frequency_hz"] is None:
        finding.set_own(*passage.decay)
    if method == "default" or not finding.series:
        return finding
    if method == "recursive":
        return recursive(fit, finding)
    return sampled(fit, finding, with_load=method == "gibbs")


def _from_decay(passage: Passage, problem: str | None) -> Finding:
    """Where the train cannot be placed, the free decay may still give the bridge's own values."""
    finding = Finding()
    if passage.decay is None:
        raise Untold(problem)
    finding.set_own(*passage.decay)
    finding.warnings.append(f"only the free decay was used, because {problem}")
    finding.time = passage.signals.time[passage.signals.time > passage.loaded[1]]
    finding.series = {n: np.full(len(finding.time), v) for n, v in zip(COLUMNS, passage.decay, strict=True)}
    return finding


def _summary(findings: list[Finding], method: str) -> dict[str, Any]:
    """The top level repeats the first passage that gave a frequency."""
    nothing, warnings = Finding(), []
    nothing.summary["reason"] = "no passage was found: nothing in the record shows a train"
    told = [finding for finding in findings if finding.summary["frequency_hz"] is not None]
    for number, finding in enumerate(findings or [nothing], 1):
        texts = filter(None, [finding.summary["reason"], *finding.warnings])
        warnings += [f"passage {number}: {text}" if len(findings) > 1 else text for text in texts]
    first = [*told, *findings, nothing][0].summary
    return {"method": method, **first, "passages": [f.summary for f in findings], "warnings": warnings}


def _series(findings: list[Finding], time: Floats) -> dict[str, Floats]:
    names = dict.fromkeys([*COLUMNS, *(name for finding in findings for name in finding.series)])
    series = {name: np.full(len(time), np.nan) for name in names}
    for finding in findings:
        for name, values in finding.series.items():
            step = finding.time[1] - finding.time[0]
            rows = slice(*np.searchsorted(time, finding.time[[0, -1]] + [-1e-9, step - 1e-9]))
            series[name][rows] = np.interp(time[rows], finding.time, values)
    return series
