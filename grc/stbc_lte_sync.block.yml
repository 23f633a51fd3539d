# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_lte_sync
label: STBC LTE Synchroniser
category: '[STBC]/Radio'
flags: [python]

parameters:
- id: cell_id
  label: Cell (-1 for the strongest)
  dtype: int
  default: '-1'

inputs:
- label: rx
  domain: stream
  dtype: complex

outputs:
- label: slots
  domain: stream
  dtype: complex

asserts:
- ${ -1 <= cell_id <= 503 }

templates:
  imports: from gnuradio import stbc
  make: stbc.lte_sync(${cell_id})

documentation: |-
  Finds an LTE cell in samples at 1.92 MS/s, follows it, and gives the 120 Alamouti blocks of each broadcast burst, 100 times a second. The cell's centre must lie within 150 kHz of the samples'. Resample any other rate first.

  Connect an estimator and then an STBC Combiner, both with the code alamouti-lte, QPSK and one receive antenna. The STBC Blind Estimator takes a window of 2 and the positions stbc.lte_positions(). The STBC Cumulant Estimator takes a window of 120. That serves cells with one or two antenna ports.

  A burst is 240 slots at a mean power of 1. Its first has the tag lte_burst: a dictionary with cell_id, ports, frame_number, snr_db and symbols, which are the 240 that were sent. The method cells() describes what was found.

file_format: 1
