"""Finished passages, from the loop to the hub. The loop keeps each until the hub says it is done with it."""

import time
from collections import deque
from typing import NamedTuple

import zmq

from rtvbi.transport.messages import Decoder, Encoder, Message
from rtvbi.transport.sockets import Sockets, send, waiting
from rtvbi.transport.topics import CAPTURE_BYTES

MAX_WAITING_BYTES = 256_000_000
FETCH_PERIOD_S = 0.25


class _Waiting(NamedTuple):
    seq: int
    frames: tuple[bytes, bytes]


class Outbox:
    """The loop's end. It never waits: when it is full the oldest passage goes, and is counted in `lost`."""

    def __init__(self, sockets: Sockets, encoder: Encoder, max_bytes: int = MAX_WAITING_BYTES) -> None:
        self.lost = 0
        self.decoder = Decoder("captures", to_loop=True)
        self._socket = sockets.listen("captures")
        self._encoder = encoder
        self._room = max_bytes
        self._queue: deque[_Waiting] = deque()
        self._hub: bytes | None = None
        self._sent: tuple[bytes, int] | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, t: float, capture: Message) -> None:
        seq = self._encoder.next_seq["capture"]
        frames = self._encoder.encode("capture", t, {"capture": capture})
        if len(frames[1]) > CAPTURE_BYTES:
            self.lost += 1
            return
        self._queue.append(_Waiting(seq, frames))
        self._room -= len(frames[1])
        while self._room < 0:
            self._pop()
            self.lost += 1

    def serve(self) -> None:
        """Forget what the hub has finished, and send it the next passage once on each connection."""
        for peer, *frames in waiting(self._socket, 8):
            if decoded := self.decoder.decode(frames):
                self._hub, done = peer, decoded[1]
                ours = done["done_boot"] == self._encoder.boot
                while ours and self._queue and self._queue[0].seq <= done["done_seq"]:
                    self._pop()
        if self._hub and self._queue and self._sent != (self._hub, self._queue[0].seq):
            self._socket.send_multipart([self._hub, *self._queue[0].frames], zmq.DONTWAIT, copy=False)
            self._sent, self._hub = (self._hub, self._queue[0].seq), None

    def _pop(self) -> None:
        self._room += len(self._queue.popleft().frames[1])


class Inbox:
    """The hub's end. A passage that is taken but not marked `done` goes to the next hub as well."""

    def __init__(self, sockets: Sockets, encoder: Encoder) -> None:
        self.decoder = Decoder("captures", to_loop=False)
        self._socket = sockets.connect("captures")
        self._encoder = encoder
        self._done: Message = {"done_boot": "", "done_seq": -1}
        self._fetch_due = 0.0

    def take(self) -> Message | None:
        if time.monotonic() >= self._fetch_due:
            self._fetch()
        for frames in waiting(self._socket, 1):
            if decoded := self.decoder.decode(frames):
                message = decoded[1]
                if message["boot"] != self._done["done_boot"] or message["seq"] > self._done["done_seq"]:
                    return message
        return None

    def done(self, message: Message) -> None:
        self._done = {"done_boot": message["boot"], "done_seq": message["seq"]}
        self._fetch()

    def _fetch(self) -> None:
        if send(self._socket, self._encoder.encode("fetch", 0.0, self._done)):
            self._fetch_due = time.monotonic() + FETCH_PERIOD_S
