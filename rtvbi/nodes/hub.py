"""The hub: everything that may be slow. It analyses passages and serves the metrics."""

import asyncio
import math
import time
from typing import Any

from rtvbi.analysis.passage import PassageAnalyst, passage_warnings
from rtvbi.estimation.capture import Capture
from rtvbi.nodes import metrics
from rtvbi.nodes.figures import sample_counts
from rtvbi.nodes.lifeline import Lifeline
from rtvbi.nodes.plan import Plan
from rtvbi.nodes.scheduling import yield_to_the_loop
from rtvbi.site.schema import Site
from rtvbi.transport.captures import Inbox
from rtvbi.transport.messages import Encoder, Message
from rtvbi.transport.sockets import Sockets
from rtvbi.transport.telemetry import Subscriber

POLL_PERIOD_S = 0.05
"""The sockets are polled: with zmq.asyncio, a backlog on one starves every other task."""
LOOP_SILENCE_S = 2.0
STATES = ("monitoring", "disarmed", "armed", "active", "stopping", "latched")


def serve(site: Site, plan: Plan, lifeline: Lifeline) -> dict[str, Any]:
    yield_to_the_loop()
    wanted = site.network.metrics_port
    with Sockets(site) as sockets:
        hub = _Hub(site, sockets, lifeline)
        with metrics.serving(site.name, wanted, hub.snapshot) as port:
            if wanted not in (0, port) and "metrics_port" in site.network.model_fields_set:
                lifeline.report("warning", text=f"network.metrics_port: {wanted} is taken; using {port}")
            lifeline.report("ready", metrics_url=f"http://{metrics.HOST}:{port}/metrics")
            asyncio.run(hub.run())
    return {"warnings": []}


class _Hub:
    def __init__(self, site: Site, sockets: Sockets, lifeline: Lifeline) -> None:
        self._lifeline = lifeline
        self._analyst = PassageAnalyst(site)
        self._telemetry = Subscriber(sockets)
        self._inbox = Inbox(sockets, Encoder("hub"))
        self._latest: dict[str, Message] = {}
        self._heard_at = -math.inf
        self._passages = 0
        self._last_passage: dict[str, Any] = {}

    async def run(self) -> None:
        await asyncio.gather(self._follow_telemetry(), self._analyse_passages())

    def snapshot(self) -> dict[str, Any]:
        """What `metrics.METRICS` reads. The server's threads call it."""
        loop_up = time.monotonic() - self._heard_at < LOOP_SILENCE_S
        snapshot: dict[str, Any] = {
            "loop_up": loop_up,
            "lost_telemetry": self._telemetry.lost + self._telemetry.decoder.dropped,
            "passages": self._passages,
            "last_passage": self._last_passage,
        }
        if status := self._latest.get("status"):
            snapshot |= status | sample_counts(status)
        # A dead loop's last state must not read as its present one.
        if status and loop_up:
            snapshot["states"] = {state: state == status["state"] for state in STATES}
            snapshot["channels_ok"] = {name: health == "ok" for name, health in status["channels"].items()}
            snapshot["estimates"] = self._latest.get("estimates", {}).get("values", {})
        return snapshot

    async def _follow_telemetry(self) -> None:
        while not self._lifeline.stopping:
            for topic, message in self._telemetry.read():
                self._latest[topic], self._heard_at = message, time.monotonic()
            await asyncio.sleep(POLL_PERIOD_S)

    async def _analyse_passages(self) -> None:
        while not self._lifeline.stopping:
            if (message := self._inbox.take()) is None:
                await asyncio.sleep(POLL_PERIOD_S)
                continue
            await self._analyse(message)
            self._inbox.done(message)

    async def _analyse(self, message: Message) -> None:
        try:
            passage = await asyncio.to_thread(
                lambda: self._analyst.analyse(Capture.from_map(message["capture"]))
            )
        except Exception as error:  # a hub that died of one capture would be sent it again, for ever
            text = f"the passage that ended at {message['t']:.1f} s could not be analysed: {error!r}"
            self._lifeline.report("warning", text=text)
            return
        if passage is not None:
            self._passages += 1
            self._last_passage = passage
            self._lifeline.report(
                "passage",
                id=f"{message['boot']}-{message['seq']}",
                passage=passage,
                warnings=passage_warnings([passage], self._passages),
            )
