# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_python_estimator
label: STBC Python Estimator
category: '[STBC]/Estimators'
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
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: estimate
  label: Function
  dtype: raw
  default: 'lambda frame: frame.channel'

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_slots') }
- ${ 1 <= n_rx <= 8 }
- ${ callable(estimate) }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.python_estimator(${ custom_code if str(code) == 'custom' else repr(str(code)) }, ${n_rx}, ${estimate})

documentation: |-
  Your own channel estimator, between an STBC Frame Synchroniser and an STBC Combiner.

  Function: takes a stbc.OpenFrame, whose blocks are [positions, rows, n_slots, n_rx], and returns the channel [positions, n_tx, n_rx]. Write it in a Python Module block. If it raises, that is logged and only its frame is lost.

  An Embedded Python Block can do the same: derive its class from stbc.python_estimator, and define estimate(self, frame).

file_format: 1
