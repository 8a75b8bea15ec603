import numpy as np

from rtvbi import PassageAnalyst, simulate
from rtvbi.estimation.bridge import BridgeEstimator
from rtvbi.mechanics.trains import HSLM


def test_the_95_percent_intervals_hold_over_200_varied_passages(example):
    """Each passage has its own train, speed, braking, stiffness and suspension, unknown to the estimator."""
    random, totals, bogies = np.random.default_rng(0), [], []
    for seed in range(200):
        train = f"vehicle.type={random.choice(list(HSLM))}"
        truth = simulate(
            example(
                "adaptive-field",
                train,
                f"passage.speed={random.uniform(40, 100)}",
                f"passage.acceleration={random.choice([0, random.uniform(-0.8, 0.5)])}",
                f"simulation.seed={seed}",
                f"simulation.frequency_factor={random.uniform(0.95, 1.05)}",
                f"vehicle.suspension.frequency={0.72 * random.uniform(0.75, 1.25)}",
            ),
            control=seed % 2 == 0,
            weigh=False,
        )
        analyst = PassageAnalyst(example("adaptive-field", train))
        estimator = BridgeEstimator(analyst.model)
        estimator.run(truth.samples)
        (passage,), true = (
            map(analyst.analyse, estimator.captures),
            np.array(truth.summary["true_bogie_masses_kg"]),
        )
        totals.append((passage["total_mass_kg"] - true.sum()) / passage["total_mass_sd_kg"])
        bogies += list((passage["bogie_masses_kg"] - true) / passage["bogie_masses_sd_kg"])
    held = [np.mean(np.abs(errors) < 1.96) for errors in (totals, bogies)]
    print(f"intervals that hold the truth: totals {held[0]:.1%}, bogies {held[1]:.1%}")
    assert min(held) >= 0.90 and max(held) <= 0.99
