# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_file_to_packets
label: STBC File to Packets
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: packet_size
  label: Packet Size (bytes)
  dtype: int
  default: '500'
- id: repeat
  label: Passes
  dtype: int
  default: '1'

outputs:
- domain: message
  id: pdus

asserts:
- ${ len(path) > 0 }
- ${ 1 <= packet_size <= 4080 }
- ${ repeat >= 0 }

templates:
  imports: from gnuradio import stbc
  make: stbc.file_to_packets(${path}, ${packet_size}, ${repeat})

documentation: |-
  Sends a file as PDUs that each give their place and the file's size and CRC, as the stbc command does, then ends the flowgraph. Connect it straight to an STBC Frame Transmitter: it waits for room in that block's queue, so nothing is dropped.

  Packet Size: bytes of the file in each PDU. The header adds 15.
  Passes: how many times the whole file is sent. Later passes fill the holes of earlier ones. 0 never ends.

file_format: 1
