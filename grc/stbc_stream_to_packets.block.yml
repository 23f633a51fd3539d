# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_stream_to_packets
label: STBC Stream to Packets
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: packet_size
  label: Packet Size (bytes)
  dtype: int
  default: '1000'
- id: max_wait
  label: Longest Wait (s)
  dtype: real
  default: '0.01'

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: message
  id: pdus

asserts:
- ${ 1 <= packet_size <= 4083 }
- ${ 0 <= max_wait <= 3600 }

templates:
  imports: from gnuradio import stbc
  make: stbc.stream_to_packets(${packet_size}, ${max_wait})

documentation: |-
  Sends a stream of bytes as PDUs that each give their place in it, for an STBC Packets to Stream at the far end. Connect it straight to an STBC Frame Transmitter: it waits for room in that block's queue, so the source is slowed and nothing is dropped. Tags are not carried.

  Packet Size: bytes of the stream in a full PDU. The header adds 12.
  Longest Wait: a part-filled PDU leaves after this long, or when the stream ends.

file_format: 1
