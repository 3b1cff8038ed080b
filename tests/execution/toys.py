"""A sweep with a known answer, which workers can import."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridfall.errors import InputError


@dataclass
class Roots:
    """Block b holds b % 3 rows of b and its square root."""

    block_count: int
    seconds: float = 0.0
    log: str | None = None
    failing: int | None = None
    ballast: bytes = b""
    title = "Roots"

    def run(self, block):
        if block == self.failing:
            raise InputError("this block is bad.", element=f"block {block}")
        time.sleep(self.seconds)
        self._note(f"ran {block}")
        return np.array([[block, block**0.5]] * (block % 3)).reshape(-1, 2)

    def __setstate__(self, state):
        vars(self).update(state)
        self._note("unpacked -")

    def _note(self, event):
        if self.log:
            with Path(self.log).open("a") as stream:
                stream.write(f"{event} {os.getpid()}\n")


def events(log, kind):
    """The subject and the process of each event of that kind."""
    lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
    return [(subject, int(process)) for word, subject, process in lines if word == kind]


def assert_roots(results, count):
    assert sorted((block, result.shape, result.tolist()) for block, result in results) == [
        (block, (block % 3, 2), [[block, block**0.5]] * (block % 3)) for block in range(count)
    ]
