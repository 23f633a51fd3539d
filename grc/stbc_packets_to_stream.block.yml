# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packets_to_stream
label: STBC Packets to Stream
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: alignment
  label: Alignment (bytes)
  dtype: int
  default: '1'

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ 1 <= alignment <= 2**30 }

templates:
  imports: from gnuradio import stbc
  make: stbc.packets_to_stream(${alignment})

documentation: |-
  Rebuilds the stream from the PDUs of an STBC Stream to Packets, and leaves out duplicates and other traffic. Connect it straight to an STBC Frame Receiver, which then waits for it however slowly the stream is read.

  Where bytes are missing, the next output is tagged stream_gap, with their number. Where another stream takes over, as when the sender is run again, it is tagged stream_restart.

  Alignment: zeros are put in so that each byte keeps its place modulo this many bytes. 1 fills nothing, 4 keeps floats whole, and 2**20 fills every gap of under 1 MiB to its full length.

file_format: 1
