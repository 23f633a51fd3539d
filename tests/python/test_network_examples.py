# SPDX-License-Identifier: GPL-3.0-or-later
"""Traffic passes through the UDP and IP examples. scripts/measure_ip.py says how fast."""

import json
import os
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from common import ROOT
from link_helpers import DEADLINE, payloads
from test_examples import compile_examples, headless, link_stock_definitions

MEASURE_IP = ROOT / "scripts" / "measure_ip.py"


def local_socket():
    result = socket.socket(type=socket.SOCK_DGRAM)
    result.bind(("127.0.0.1", 0))
    return result


def udp_hosts_of(pid):
    """The addresses to which a process has bound UDP sockets."""
    open_files = {os.path.realpath(path).rpartition("/")[2]
                  for path in Path(f"/proc/{pid}/fd").iterdir()}
    rows = [line.split() for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]]
    return [socket.inet_ntoa(int(row[1][:8], 16).to_bytes(4, sys.byteorder)) for row in rows
            if f"socket:[{row[9]}]" in open_files]


def test_datagrams_cross_the_link_whole_and_the_sockets_are_local(tmp_path_factory):
    """They are sent again until each has come, since the host may stall."""
    folder = compile_examples(tmp_path_factory, [ROOT / "examples" / "udp_stream.grc"])
    sent, received = {*payloads(1, 1), *payloads(3, 1316), *payloads(1, 4095)}, set()
    with local_socket() as ours:
        with local_socket() as unused:
            in_address = unused.getsockname()
        command = [sys.executable, folder / "udp_stream.py", "--in-port", str(in_address[1]),
                   "--out-port", str(ours.getsockname()[1])]
        ours.settimeout(0.3)
        deadline = time.monotonic() + DEADLINE
        with subprocess.Popen(command, env=headless(folder)) as flowgraph:
            try:
                while sent - received and time.monotonic() < deadline:
                    try:
                        received.add(ours.recv(10000))
                    except socket.timeout:
                        for datagram in sent - received:
                            ours.sendto(datagram, in_address)
                hosts = udp_hosts_of(flowgraph.pid)
            finally:
                flowgraph.terminate()
    assert received == sent
    assert hosts == ["127.0.0.1"] * 2
    assert flowgraph.returncode == 0


def test_ping_and_tcp_pass_between_two_nodes(tmp_path):
    """With a long lead, so that the host may stall."""
    if reason := runpy.run_path(str(MEASURE_IP))["obstacle"]():
        pytest.skip(reason)
    stock = link_stock_definitions(tmp_path, [ROOT / "examples" / "ip_node.grc"])
    environment = {**headless(tmp_path), "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(stock)}
    result = subprocess.run([sys.executable, MEASURE_IP, "--seconds=1", "--json", "--lead=0.1"],
                            env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert figures["ping"]["answered"] > 0 and figures["tcp_bit_rate"] > 0
