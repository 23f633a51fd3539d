# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_differential_encoder
label: STBC Differential Encoder
category: '[STBC]/Non-coherent'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: enum
  default: alamouti
  # list: differential codes
  options: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate34-3tx,
    rate34-4tx, custom]
  option_labels: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate34-3tx,
    rate34-4tx, Custom]
  option_attributes:
    n_tx: [1, 2, 2, 2, 3, 4, 8, 3, 4, 0]
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: n_subchannels
  label: Sub-channels
  dtype: int
  default: '1'
  hide: ${ 'part' if n_subchannels == 1 else 'none' }

inputs:
- label: symbols
  domain: stream
  dtype: complex

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ int(code.n_tx) or getattr(custom_code, 'n_tx', 1) }

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_slots') }
- ${ 1 <= n_subchannels <= 65536 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.differential_encoder(${ custom_code if str(code) == 'custom' else repr(str(code)) }, ${n_subchannels})

documentation: |-
  Differential space-time encoder, for a receiver with no channel estimate. Symbols must have magnitude 1: BPSK, QPSK or 8PSK, and only BPSK with a real code.

  The stream starts with one reference block for each sub-channel, which the STBC Differential Decoder removes. A custom code must be orthogonal, with as many slots as antennas.

  Sub-channels: 1 for a flat channel. With the STBC OFDM Mapper, the number of blocks in its row: 52 by default.

file_format: 1
