import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from rtvbi.estimation.onboard.contact_filter import FIRST_INTENSITY, OFFSET_DRIFT_S, ContactFilter
from rtvbi.estimation.onboard.contact_model import ContactModel
from rtvbi.mechanics.vehicles import Axle, quarter_car


def test_the_smoother_agrees_with_filterpys_while_the_regularisation_stands():
    car, noise, rate = quarter_car(400, Axle(0, 40, 2e4, 1500, 2e5)), np.array([0.05, 0.5]), 200
    model = ContactModel(car, [car.body_acceleration(), car.axle_acceleration(0)], noise, rate)
    ours = ContactFilter(model, [car.contact_force(0)], lag=10)
    values = np.random.default_rng(0).normal(size=(4, 2)) * noise
    ours.feed(values)
    found = ours.flush()[:, 0]
    shape, offsets = model.shapes[0], np.arange(model.moving, model.moving + 2)
    peer = KalmanFilter(len(shape.transition), 2)
    peer.F, peer.H, peer.R = shape.transition, model.observation, np.diag(noise**2)
    peer.Q, peer.P = FIRST_INTENSITY * shape.process, FIRST_INTENSITY * shape.stationary
    peer.Q[offsets, offsets] = noise**2 / OFFSET_DRIFT_S / rate
    peer.P[offsets, offsets] = 9 * noise**2 + values[0] ** 2 - peer.Q[offsets, offsets]
    states, covariances = peer.rts_smoother(*peer.batch_filter(values[:, :, None])[:2])[:2]
    row = model.rows([car.contact_force(0)])[0]
    assert found[:, 0] == pytest.approx(states[:, :, 0] @ row, rel=1e-4)
    assert found[:, 1] == pytest.approx(covariances @ row @ row, rel=1e-4)
