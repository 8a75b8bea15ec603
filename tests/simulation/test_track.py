from itertools import pairwise

import numpy as np
import pytest
import scipy.signal

import rtvbi
from rtvbi.errors import InputError
from rtvbi.site.schema import Site

SPRUNG = {"kind": "sprung_mass", "mass": 1000, "spring": 2.5e5, "damper": 4e3}
ROAD = {"name": "road", "measures": "profile"}
CLASS_A = {"spectrum": "iso8608", "grade": "A"}


def drive(track, passage, outputs=(ROAD,), **tables):
    """The distance, then each output, of a vehicle with no bridge."""
    site = {"name": "a", "sample_rate": 1000, "vehicle": SPRUNG, "track": track, "passage": passage}
    site |= {"sensor": [{"name": "x", "measures": "position"}], "output": list(outputs)}
    simulation = rtvbi.simulate(Site.model_validate(site | tables))
    return simulation.samples.values[:, 0], *simulation.outputs.T, simulation.summary["warnings"]


@pytest.fixture
def saved(tmp_path):
    def save(x, elevation, header="x (m),elevation (m)"):
        np.savetxt(
            tmp_path / "p.csv", np.column_stack([x, elevation]), "%.12g", ",", header=header, comments=""
        )
        return {"profile": str(tmp_path / "p.csv")}

    return save


def german(level):
    return lambda w: level * 0.8246**2 / ((w**2 + 0.0206**2) * (w**2 + 0.8246**2))


@pytest.mark.parametrize(
    ("spectrum", "grade", "band", "density"),
    [
        ("iso8608", "A", (0.4, 40), lambda w: 1e-6 / w**2 * 1.005),
        ("iso8608", "C", (0.4, 40), lambda w: 16e-6 / w**2 * 1.005),
        ("german", "low", (3.2, 50), german(4.032e-7)),
        ("german", "high", (3.2, 50), german(1.08e-6)),
        ("fra", 4, (3.2, 50), lambda w: 0.25 * 0.5376e-4 * 0.8245**2 / (w**2 * (w**2 + 0.8245**2))),
    ],
)
def test_the_road_has_its_standards_spectrum(spectrum, grade, band, density):
    """The densities are over Ω in rad/m, in which ISO 8608 tabulates class A as 1e-6 m³ at 1 rad/m."""
    _, road, _ = drive({"spectrum": spectrum, "grade": grade}, {"speed": 20, "distance": 4000})
    w, found = scipy.signal.welch(road, 2 * np.pi / 0.02, nperseg=50_000)
    edges = 2 * np.pi / np.geomspace(*band[::-1], 4)
    for low, high in pairwise(edges):
        inside = (w >= low) & (w < high)
        assert np.mean(found[inside] / density(w[inside])) == pytest.approx(1, abs=0.12)
    shortest = 0.1 if spectrum == "iso8608" else 3
    assert found[w > 2.2 * np.pi / shortest].sum() < 1e-6 * found.sum()


def test_a_seed_gives_one_road_at_any_speed_start_and_direction():
    track = CLASS_A | {"seed": 4}
    x, road, _ = drive(track, {"speed": 10, "start": -20, "distance": 60})
    back = {"speed": 20, "start": 40, "distance": 60, "direction": "reverse"}
    other_x, other, _ = drive(track, back, simulation={"seed": 9})
    assert np.interp(other_x, x, road) == pytest.approx(other, abs=1e-9)
    roads = [drive(CLASS_A, {"speed": 20, "distance": 60}, simulation={"seed": seed})[1] for seed in (1, 2)]
    assert abs(np.corrcoef(np.diff(roads))[0, 1]) < 0.2


def test_irregularities_on_one_stretch_only():
    x, road, _ = drive(CLASS_A | {"between": [10, 40], "scale": 2}, {"speed": 20, "distance": 60})
    _, whole, _ = drive(CLASS_A, {"speed": 20, "distance": 60})
    assert not road[(x < 9.98) | (x > 40.02)].any()
    assert road[(x > 12.1) & (x < 37.9)] == pytest.approx(2 * whole[(x > 12.1) & (x < 37.9)])


def test_steady_response_to_a_sine_far_above_sea_level(saved):
    x, omega = np.arange(0, 150, 0.02), 2 * np.pi * 15 / 5
    outputs = [{"name": name, "measures": name} for name in ("body_acceleration", "contact_force")]
    place, body, force, warnings = drive(
        saved(x, 583 + 0.002 * np.cos(2 * np.pi * x / 5)), {"speed": 15}, outputs
    )
    passed = (2.5e5 + 4e3j * omega) / (2.5e5 + 4e3j * omega - 1000 * omega**2)
    expected = np.real(-(omega**2) * passed * 0.002 * np.exp(2j * np.pi * place / 5))
    assert body[5000:-5] == pytest.approx(expected[5000:-5], abs=2e-3 * expected.max())
    assert force == pytest.approx(1000 * (9.81 + body), abs=0.01)
    assert (force[0], place[-1], warnings) == (
        pytest.approx(9810, rel=1e-3),
        pytest.approx(150, abs=0.05),
        [],
    )


def test_position_and_speed_while_accelerating():
    passage = {"speed": 10, "start": -5, "acceleration": 2, "accelerates_from": 1, "distance": 34}
    sensors = [{"name": "x", "measures": "position"}, {"name": "v", "measures": "speed"}]
    site = {"name": "a", "sample_rate": 100, "vehicle": SPRUNG, "passage": passage, "sensor": sensors}
    position, speed = rtvbi.simulate(Site.model_validate(site)).samples.values.T
    time = np.arange(301) / 100
    assert position == pytest.approx(-5 + 10 * time + np.maximum(time - 1, 0) ** 2)
    assert speed == pytest.approx(10 + 2 * np.maximum(time - 1, 0))


@pytest.mark.parametrize(("share", "lifts"), [(0.97, False), (1.03, True)])
def test_a_wheel_lifts_where_the_road_falls_away_faster_than_gravity(saved, share, lifts):
    """The body is so light that the wheel's own inertia decides."""
    x = np.arange(0, 20, 0.01)
    track = saved(x, share * 9.81 / (20 * np.pi) ** 2 * (1 - np.cos(np.pi * x)))
    wheel = {"kind": "quarter_car", "mass": 0.01, "spring": 1, "axle_mass": 100}
    *_, warnings = drive(track, {"speed": 20}, vehicle=wheel)
    assert ["a wheel would lift: axle 1" in warning for warning in warnings] == [True] * lifts


def test_a_trains_sprung_axle_rides_the_track_as_a_sprung_mass_does():
    force, passage = [{"name": "f", "measures": "contact_force"}], {"speed": 40, "start": -20}
    bridge = {"kind": "beam", "spans": [20], "frequency": 4, "mass_per_length": 2000, "damping": 0.02}
    suspension = {"frequency": np.sqrt(250) / (2 * np.pi), "damping": 2 / np.sqrt(250)}
    train = {"kind": "axles", "offsets": [0], "loads": [9810], "suspension": suspension}
    site = {"name": "a", "sample_rate": 500, "bridge": bridge, "passage": passage, "output": force}
    site["track"] = {"spectrum": "german", "grade": "high"}
    one, other = (rtvbi.simulate(Site.model_validate(site | {"vehicle": v})).outputs for v in (train, SPRUNG))
    assert np.std((one - other)[1:]) < 1e-3 * np.std(other)


def test_a_profile_in_feet_and_inches_from_another_origin(saved):
    track = saved([1000, 1100, 1200], [0, 1, 0], "station (ft),left") | {"unit": "in", "origin": "1100 ft"}
    x, road, _ = drive(track, {"speed": 20})
    assert road == pytest.approx(0.0254 * (1 - np.abs(x) / 30.48), abs=1e-8)


def test_a_profile_that_misses_the_route(saved):
    track = saved(np.arange(50), np.zeros(50))
    assert "level beyond its ends" in drive(track, {"speed": 20, "distance": 80})[-1][0]
    with pytest.raises(InputError, match=r"runs from 0 to 49 m .* set track.origin"):
        drive(track, {"speed": 20, "start": 100, "distance": 80})
    with pytest.raises(InputError, match=r"track.profile: .*absent.csv: cannot be read"):
        drive({"profile": "absent.csv"}, {"speed": 20})


@pytest.mark.parametrize(
    ("passage", "message"),
    [({"acceleration": -5}, "would stop before it has gone 200 m"), ({"distance": 35e3}, "limit of 30 km")],
)
def test_impossible_drives(passage, message):
    with pytest.raises(InputError, match=message):
        drive(CLASS_A, {"speed": 20, **passage})
