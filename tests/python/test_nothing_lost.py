# SPDX-License-Identifier: GPL-3.0-or-later
"""What a full disk or a kill leaves: valid recordings, and nothing hidden."""

import contextlib
import fcntl
import json
import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from common import COMMAND, new_usrp_address, run_stbc
from gnuradio import stbc
from link_helpers import wait_until
from recording_helpers import CONTENT

pytestmark = pytest.mark.usefixtures("in_new_folder")
ENDLESS_LINK = "loopback sent --repeat 0 --record"


@pytest.fixture(autouse=True)
def file_to_send(in_new_folder):
    Path("sent").write_bytes(CONTENT)


@contextlib.contextmanager
def killed_afterwards(line, prefix=(), **options):
    with subprocess.Popen([*prefix, *COMMAND, *line.split()], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_samples(path):
    wait_until(lambda: os.path.exists(path) and os.path.getsize(path) > 10**6)


def with_own_mounts(script):
    """The start of a command that runs the script, in which "$@" is the rest."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("mount namespaces are not allowed here")
    return ["unshare", "-rm", "sh", "-c", script, "-"]


def test_a_full_disk_keeps_what_fitted(command):
    os.mkdir("disk")
    prefix = with_own_mounts('mount -t tmpfs -o size=3m tmpfs disk && "$@"; cp -r disk left')
    result = subprocess.run(prefix + COMMAND + f"{ENDLESS_LINK} disk/r --rx 3 --json".split(),
                            capture_output=True, timeout=60)
    summary = json.loads(result.stdout)
    assert sorted(os.listdir("left")) == ["r.sigmf-data", "r.sigmf-meta"]
    n_samples = os.path.getsize("left/r.sigmf-data") // 24
    assert not summary["ok"] and n_samples > 0.99 * (3 << 20) / 24
    assert f"No space left on device; the {n_samples} samples that fitted" in summary["error"]
    assert command("rx left/r")["warnings"] == []


def test_a_failed_recording_keeps_its_antennas_equal_and_the_older_one_whole(command):
    command("loopback --size 100 --record r.sigmf-collection")
    older = {path: path.read_bytes() for path in Path().iterdir()}
    limit = (4 << 20) + 3  # GNU Radio's buffers count as files too
    result = run_stbc(*ENDLESS_LINK.split(), "r.sigmf-collection", preexec_fn=lambda:
                      resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert result.returncode == 1 and "r.partial.sigmf-collection" in result.stderr
    assert {path: path.read_bytes() for path in older} == older
    assert command("rx r.partial.sigmf-collection --out got")["warnings"] == []
    assert Path("got").read_bytes() == CONTENT


def test_a_killed_recording_is_readable_and_a_whole_one_replaces_it(command):
    for kept in ("r", "r.partial"):
        with killed_afterwards(f"{ENDLESS_LINK} r"):
            wait_for_samples(f"{kept}.sigmf-data")
        assert command(f"rx {kept}")["size"] == len(CONTENT)
    names = sorted(os.listdir())
    assert len(names) == 5
    command("loopback --size 100 --record r")
    assert command("rx r")["size"] == 100 and sorted(os.listdir()) == names


def test_a_kill_leaves_no_temporary_file():
    with killed_afterwards("loopback --size 20M --out got --record a b",
                           env={**os.environ, "TMPDIR": os.getcwd()}):
        wait_for_samples("b")
    assert sorted(os.listdir()) == ["a", "b", "sent"]


def test_without_nameless_files_a_later_run_clears_the_hidden_ones(command):
    """Hiding /proc takes away the means to name such a file."""
    prefix = with_own_mounts('mount -t tmpfs tmpfs /proc/$$/fd && exec "$@"')
    with killed_afterwards("tx sent --repeat 0 --gap 0 --out a b", prefix) as process:
        wait_until(lambda: len(list(Path().glob(".stbc*"))) == 2)
        process.send_signal(signal.SIGSTOP)  # to spare the disk
        command("loopback sent --out got")
        assert len(list(Path().glob(".stbc*"))) == 2
    command("loopback sent --out got")
    assert sorted(os.listdir()) == ["got", "sent"]


def test_only_abandoned_files_of_ours_are_cleared():
    others = [".stbc-notes", ".stbc-unfinished-", ".stbc-unfinished-1.txt", "stbc-unfinished-2"]
    for name in others + [".stbc-unfinished-3", ".stbc-unfinished-4"]:
        Path(name).touch()
    os.symlink("sent", ".stbc-unfinished-5")
    with open(".stbc-unfinished-4") as held:
        fcntl.flock(held, fcntl.LOCK_SH)
        stbc.packets_to_file("got")
    assert set(os.listdir()) == {*others, ".stbc-unfinished-4", ".stbc-unfinished-5", "sent"}


def test_a_killed_radios_air_is_cleared_but_not_a_live_ones(command):
    def airs():
        return list(Path("/dev/shm").glob(f"stbc_sim-*-killed{os.getpid()}"))

    with killed_afterwards(f"rx --usrp type=stbc_sim,air=killed{os.getpid()} --rate 100k"):
        wait_until(airs)
        command(f"rx --usrp {new_usrp_address()} --rate 100k --duration 1m", 1)
        assert airs()
    command(f"rx --usrp {new_usrp_address()} --rate 100k --duration 1m", 1)
    assert not airs()
