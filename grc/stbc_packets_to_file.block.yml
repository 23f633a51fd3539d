# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packets_to_file
label: STBC Packets to File
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
- id: max_size
  label: Largest File (bytes)
  dtype: int
  default: 2**30
  hide: part

inputs:
- domain: message
  id: pdus

asserts:
- ${ len(path) > 0 }
- ${ max_size >= 0 }

templates:
  imports: from gnuradio import stbc
  make: stbc.packets_to_file(${path}, ${max_size})

documentation: |-
  Rebuilds one file from the PDUs of STBC File to Packets or of the stbc command, in any order. The file appears, or replaces an older one, only when it is whole and has passed its CRC. If the flowgraph ends before that, what arrived is kept as FILE.partial, with zeros in the holes.

  Largest File: packets of a larger file are refused, so that a sender cannot fill the disk.

file_format: 1
