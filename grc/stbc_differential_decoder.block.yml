# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_differential_decoder
label: STBC Differential Decoder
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
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '1'
- id: n_subchannels
  label: Sub-channels
  dtype: int
  default: '1'
  hide: ${ 'part' if n_subchannels == 1 else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- label: symbols
  domain: stream
  dtype: complex

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_slots') }
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= n_subchannels <= 65536 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.differential_decoder(${ custom_code if str(code) == 'custom' else repr(str(code)) }, ${n_rx}, ${n_subchannels})

documentation: |-
  Decodes the STBC Differential Encoder's signal by combining each block with the one before it. It needs no channel estimate, and about 3 dB more SNR than a receiver that has one.

  The first block of each sub-channel is the reference, so the output lines up with the encoder's input.

  Sub-channels: 1 for a flat channel. With the STBC OFDM Mapper, the number of blocks in its row: 52 by default.

file_format: 1
