"""Sample-to-command round trip of the live service at 1 kHz, beside a bare ZeroMQ echo.

Both are timed at the sender's socket. The service runs the adaptive-paper example (15 states, 6 outputs)
with control on: it unpacks and checks the sample, estimates, controls and packs the command. The echo returns
a sample's bytes unread, over the same kinds of socket and at the same pace. The two take turns.
"""

import json
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import zmq

from rtvbi.nodes.scheduling import Pacer
from rtvbi.records.stream import Sample
from rtvbi.site.examples import example_path
from rtvbi.site.load import load_site
from rtvbi.transport.messages import Encoder
from rtvbi.transport.samples import SampleCodec

SITE = example_path("adaptive-paper")
TURNS = 5
SECONDS = 4
"""The train is on the bridge for nearly all of this time."""
TARGET = 1.5


def echo(address: str) -> None:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.bind(address)
        while True:
            socket.send_multipart(socket.recv_multipart())


def time_echo() -> tuple[float, float]:
    site = load_site(SITE)
    keys = SampleCodec(site).sample_keys(Sample(0.0, np.ones(len(site.channels))))
    frames = Encoder("simulator").encode("sample", 0.0, keys)
    with (
        tempfile.TemporaryDirectory() as folder,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as socket,
    ):
        address = f"ipc://{folder}/echo"
        server = multiprocessing.get_context("spawn").Process(target=echo, args=(address,), daemon=True)
        server.start()
        socket.linger = 0
        socket.connect(address)
        socket.send_multipart(frames)
        socket.recv_multipart()
        pacer, seconds = Pacer(site.sample_rate), []
        for _ in range(round(SECONDS * site.sample_rate)):
            pacer.wait()
            started = time.monotonic()
            socket.send_multipart(frames)
            socket.recv_multipart()
            seconds.append(time.monotonic() - started)
        server.terminate()
        server.join()
    return float(np.percentile(seconds, 50)), float(np.percentile(seconds, 99))


def run_service() -> dict:
    command = [
        sys.executable,
        "-m",
        "rtvbi",
        "run",
        str(SITE),
        "--simulate",
        f"--duration={SECONDS}",
        "--json",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def main() -> None:
    ratios, lost, late, samples = [], 0, 0, 0
    print("turn  echo p50  echo p99  loop p50  loop p99  (µs)  ratio  supervisor")
    for turn in range(1, TURNS + 1):
        bare, run = time_echo(), run_service()
        ratios.append(run["round_trip_p50_s"] / bare[0])
        lost, late, samples = lost + run["lost_samples"], late + run["late_samples"], samples + run["samples"]
        times = "".join(f"{1e6 * s:10.0f}" for s in (*bare, run["round_trip_p50_s"], run["round_trip_p99_s"]))
        print(f"{turn:4}{times}{ratios[-1]:13.2f}  {run['state']}")
    print(f"median round trip: {statistics.median(ratios):.2f} times the echo (target: at most {TARGET})")
    print(f"of {samples:,} samples, {lost} lost and {late} late")


if __name__ == "__main__":
    main()
