"""Which estimator a site gets."""

from rtvbi.estimation.blockwise import BlockwiseEstimator
from rtvbi.estimation.bridge import BridgeEstimator
from rtvbi.estimation.bridge_model import BridgeModel
from rtvbi.estimation.onboard.estimator import OnBoardEstimator
from rtvbi.estimation.watcher import Watcher
from rtvbi.site.schema import Site

Estimator = BridgeEstimator | BlockwiseEstimator


def estimator_for(site: Site, smooth: bool = False) -> Estimator:
    if site.on_board:
        return OnBoardEstimator(site, smooth)
    return BridgeEstimator(BridgeModel(site)) if site.has_bridge else Watcher(site)
