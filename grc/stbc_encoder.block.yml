# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_encoder
label: STBC Encoder
category: '[STBC]/Codes'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: enum
  default: alamouti
  # list: codes
  options: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate12-3tx,
    rate12-4tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx, multiplex-2tx, golden, custom]
  option_labels: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate12-3tx,
    rate12-4tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx, multiplex-2tx, golden, Custom]
  option_attributes:
    n_tx: [1, 2, 2, 2, 3, 4, 8, 3, 4, 3, 4, 4, 2, 2, 2, 0]
    n_slots: [1, 2, 2, 2, 4, 4, 8, 8, 8, 4, 4, 4, 4, 1, 2, 0]
    n_symbols: [1, 2, 2, 2, 4, 4, 8, 4, 4, 3, 3, 4, 3, 2, 4, 0]
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }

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

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.encoder(${ custom_code if str(code) == 'custom' else repr(str(code)) })

documentation: |-
  Space-time block encoder: symbols in, a stream of slots per transmit antenna out. Symbols of unit mean energy give a total power of 1 per slot.

  Code: "stbc codes" lists each one's antennas and rate. A real code sends only the real part of each symbol. Custom takes a stbc.Code(a, b) made from your own dispersion matrices.

  Tags go to every output, with their offsets scaled by the code's rate.

file_format: 1
