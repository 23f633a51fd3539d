# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows on the path for processors without AVX2.

The library chooses its path as it loads, so each row runs in a process of its own.
"""

import json
import os
import subprocess
import sys
from functools import partial

import frame_rows
import kernel_rows
from timing import CheckFailed, library

TARGETS = {"receiver/semiblind": 1.3, "receiver/semiblind/ldpc": None, "viterbi": None,
           "ldpc": None}


def plain_row(name, target):
    done = subprocess.run([sys.executable, __file__, name], capture_output=True, text=True,
                          env=os.environ | {"STBC_VECTOR": "plain"})
    if done.returncode:
        raise CheckFailed(done.stderr.strip().rpartition("\n")[2])
    return json.loads(done.stdout) | {"target": target}


PEERS = {f"plain/{name}": partial(plain_row, name, target) for name, target in TARGETS.items()}

if __name__ == "__main__":
    if library().stbc_vector_path() != b"plain":
        sys.exit("the library did not take its plain path")
    print(json.dumps((frame_rows.PEERS | kernel_rows.PEERS)[sys.argv[1]]()))
