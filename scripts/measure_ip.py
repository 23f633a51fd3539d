# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures ping and TCP between two nodes of examples/ip_node.grc, on the simulated USRP.

Each node runs in a network namespace of its own, which has no name and vanishes with the node. The
payload rate is that of the IP packets in full-size frames sent back to back, each with its gap.
Other flags, such as --modulation qpsk or --lead 0.01, go to both nodes. The script itself sets
their device, interface and frequencies.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "ip_node.grc"
FREQUENCIES = ["2.41G", "2.47G"]
ADDRESSES = ["10.77.0.1", "10.77.0.2"]
INTERFACE = "stbc0"
PATIENCE = 60  # seconds, for a step that should take one or two
PING_INTERVAL = 0.05  # seconds
SETTLING = 1  # seconds of TCP that are not counted

IS_ROOT = os.geteuid() == 0
NEW_NAMESPACE = ["unshare", "--net", *([] if IS_ROOT else ["--map-root-user"])]
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "TERM"]

# Counts between two arrivals, and fails unless the bytes are those that were sent.
TCP_RECEIVER = """
import socket, sys, time
address, settling, seconds = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
server = socket.create_server((address, 5000))
print(flush=True)
connection, _ = server.accept()

def read_for(duration):
    began, data = time.monotonic(), bytearray()
    while time.monotonic() < began + duration:
        data += connection.recv(1 << 20)
    return data, time.monotonic() - began

first = connection.recv(1) + read_for(settling)[0]
data, duration = read_for(seconds)
assert all(byte == index % 251 for index, byte in enumerate(first + data))
print(len(data) / duration)
"""
TCP_SENDER = """
import contextlib, socket, sys
connection = socket.create_connection((sys.argv[1], 5000))
with contextlib.suppress(ConnectionError):
    while True:
        connection.sendall(bytes(range(251)) * 256)
"""
# In bytes per second, for the flowgraph's flags.
PAYLOAD_RATE = """
import ip_node
from gnuradio import stbc
MTU, GAP = 1500, 160
flags = ip_node.argument_parser().parse_args()
samples = stbc.frame_tx(modulation=flags.modulation, fec=flags.fec).frame_length(MTU) + GAP
print(MTU * flags.samp_rate / samples)
"""


class Failure(Exception):
    """A step failed, for the reason given."""


def obstacle() -> str | None:
    """Why this system cannot run the nodes, if it cannot."""
    for tool in ("unshare", "nsenter", "setpriv", "ip", "ping", "grcc"):
        if not shutil.which(tool):
            return f"{tool} is not installed"
    trial = subprocess.run([*NEW_NAMESPACE, "ip", "tuntap", "add", "mode", "tun"],
                           capture_output=True, text=True)
    if trial.returncode:
        return f"a TUN device in a network namespace is not allowed: {trial.stderr.strip()}"
    return None


@contextlib.contextmanager
def running(command: list[Any], **options: Any) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


class Node:
    """A running flowgraph, and a way into its namespace."""

    def __init__(self, process: subprocess.Popen):
        self._process = process

    def _has_interface(self) -> bool:
        """Until unshare has done its work, the process is still in our own namespace."""
        if self._process.poll() is not None:
            raise Failure("a node has ended")
        folder = Path(f"/proc/{self._process.pid}")
        return (os.readlink(folder / "ns/net") != os.readlink("/proc/self/ns/net")
                and INTERFACE in (folder / "net/dev").read_text())

    def bring_up(self, address: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not self._has_interface():
            if time.monotonic() > deadline:
                raise Failure(f"a node has made no interface {INTERFACE}")
            time.sleep(0.05)
        for words in (["address", "add", f"{address}/24", "dev", INTERFACE],
                      ["link", "set", INTERFACE, "up"]):
            subprocess.run(self.inside("ip", *words), check=True)

    def inside(self, *command: Any) -> list[str]:
        as_its_root = [] if IS_ROOT else ["--user", "--preserve-credentials"]
        return ["nsenter", f"--target={self._process.pid}", "--net", *as_its_root,
                *DIE_WITH_PARENT, *map(str, command)]


@contextlib.contextmanager
def two_nodes(flowgraph: Path, flags: list[str], log: Any) -> Iterator[list[Node]]:
    with contextlib.ExitStack() as stack:
        nodes = []
        for sending, hearing in (FREQUENCIES, FREQUENCIES[::-1]):
            command = [*NEW_NAMESPACE, *DIE_WITH_PARENT, sys.executable, flowgraph, *flags,
                       "--device", f"type=stbc_sim,air=ip-{os.getpid()}", "--interface", INTERFACE,
                       "--tx-frequency", sending, "--rx-frequency", hearing]
            nodes.append(Node(stack.enter_context(running(command, stdout=log, stderr=log))))
        for node, address in zip(nodes, ADDRESSES):
            node.bring_up(address)
        if not ping(nodes[0], 1, "-w", PATIENCE)["answered"]:
            raise Failure("no ping is answered")
        yield nodes


def ping(node: Node, count: int, *flags: Any) -> dict[str, float]:
    command = node.inside("ping", "-n", "-c", count, "-i", PING_INTERVAL, *flags, ADDRESSES[1])
    output = subprocess.run(command, capture_output=True, text=True,
                            env={**os.environ, "LC_ALL": "C"}).stdout
    times = [float(text) for text in re.findall(r"time=([\d.]+) ms", output)]
    spread = {"median_ms": statistics.median(times), "worst_ms": max(times)} if times else {}
    return {"sent": count, "answered": len(times), **spread}


@contextlib.contextmanager
def tcp_transfer(nodes: list[Node], seconds: float) -> Iterator[subprocess.Popen]:
    """Gives the receiver, which prints its bytes per second and ends."""
    listen = nodes[1].inside(sys.executable, "-c", TCP_RECEIVER, ADDRESSES[1], SETTLING, seconds)
    with running(listen, stdout=subprocess.PIPE) as receiver:
        assert receiver.stdout
        receiver.stdout.readline()
        with running(nodes[0].inside(sys.executable, "-c", TCP_SENDER, ADDRESSES[1])):
            yield receiver


def measure(flowgraph: Path, flags: list[str], seconds: float, log: Any) -> dict[str, Any]:
    n_pings = max(round(seconds / 2 / PING_INTERVAL), 1)
    payload_rate = subprocess.run([sys.executable, "-c", PAYLOAD_RATE, *flags], stderr=log,
                                  stdout=subprocess.PIPE, cwd=flowgraph.parent).stdout
    if not payload_rate:
        raise Failure("the flowgraph does not take these flags")
    with two_nodes(flowgraph, flags, log) as nodes:
        idle = ping(nodes[0], n_pings)
        with tcp_transfer(nodes, seconds) as receiver:
            time.sleep(SETTLING)
            busy = ping(nodes[0], n_pings, "-W", 1)
            tcp_rate = receiver.communicate(timeout=seconds + PATIENCE)[0]
    if not tcp_rate:
        raise Failure("TCP did not deliver what was sent")
    return {"ping": idle, "ping_beside_tcp": busy, "tcp_bit_rate": 8 * float(tcp_rate),
            "payload_bit_rate": 8 * float(payload_rate), "load_average": os.getloadavg()[0]}


def describe_ping(result: dict[str, float]) -> str:
    times = "median {median_ms:.1f} ms, worst {worst_ms:.1f} ms, " if result["answered"] else ""
    return (times + "{answered} of {sent} answered").format(**result)


def describe(result: dict[str, Any]) -> str:
    tcp, payload = result["tcp_bit_rate"], result["payload_bit_rate"]
    return (f"Ping             {describe_ping(result['ping'])}\n"
            f"TCP              {tcp / 1e3:.0f} kbit/s, {tcp / payload:.1%} of the payload rate of "
            f"{payload / 1e3:.0f} kbit/s\n"
            f"Ping beside TCP  {describe_ping(result['ping_beside_tcp'])}\n"
            f"Load average     {result['load_average']:.1f}, on {os.cpu_count()} processors")


def compile_example(folder: str, log: Any) -> Path:
    subprocess.run([sys.executable, str(shutil.which("grcc")), "-o", folder, EXAMPLE],
                   stdout=log, stderr=log, check=True)
    return Path(folder, "ip_node.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--seconds", type=float, default=20,
                        help="of TCP; each series of pings takes half as long (default: 20)")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    args, flags = parser.parse_known_args()
    if not 0 < args.seconds <= 3600:
        parser.error(f"--seconds is {args.seconds:g}; allowed: above 0, up to 3600")
    if reason := obstacle():
        sys.exit(f"measure_ip: {reason}")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit("measure_ip: stopped"))
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("a+") as log:
        try:
            result = measure(compile_example(folder, log), flags, args.seconds, log)
        except (Failure, OSError, subprocess.SubprocessError) as cause:
            log.seek(0)
            sys.exit(f"{log.read()}\nmeasure_ip: {cause}")
    print(json.dumps(result) if args.json else describe(result))


if __name__ == "__main__":
    main()
