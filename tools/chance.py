"""Make a notebook's random draws repeat, so that a failed test can be run again.

The package takes keys and identifiers from the operating system, and many tests use a
new key. Only test kernels call this: a key drawn after it is no secret.
"""

import os
import random
import secrets

import numpy as np
import torch


def _system_hex(nbytes: int | None = None) -> str:
    return os.urandom(32 if nbytes is None else nbytes).hex()


def repeat_draws(seed: str) -> None:
    "Derive this process's keys, identifiers and unseeded random numbers from `seed`."
    source = random.Random(seed)
    random.seed(source.getrandbits(64))
    np.random.seed(source.getrandbits(32))
    torch.manual_seed(source.getrandbits(63))
    vars(secrets).update(
        randbits=source.getrandbits,
        token_bytes=source.randbytes,
        token_hex=_system_hex,  # Passwords of test servers must stay unguessable
    )
    # Or every forked worker would draw the same identifiers
    os.register_at_fork(after_in_child=source.seed)
