# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_burst_sync
label: STBC Burst Synchroniser
category: '[STBC]/Radio'
flags: [python]

parameters:
- id: n_tx
  label: Transmit Antennas
  dtype: int
  default: '2'
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: length
  label: Length (samples)
  dtype: int
  default: '0'
- id: max_fill
  label: Fill Lost Bursts
  dtype: int
  default: '0'
  hide: ${ 'none' if max_fill else 'part' }
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: part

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
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 8 }
- ${ 0 <= length <= 2**20 }
- ${ 0 <= max_fill <= 1000000 }
- ${ sample_rate >= 1 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.burst_sync(
        ${n_tx}, ${n_rx}, length=${length}, max_fill=${max_fill}, sample_rate=${sample_rate})

documentation: |-
  Gives back the stretches that an STBC Burst Transmitter sent, as a simulated channel would: with the first path at delay 0, and with no DC, carrier offset or clock offset. A stretch comes whole or not at all, so the blocks behind stay in step.

  Transmit Antennas: must be the transmitter's.
  Length: a stretch of any other length is dropped, with a warning. 0 takes all.
  Fill Lost Bursts: up to this many in a row are given as zeros, so that each sample keeps the place that it had at the transmitter.

  A stretch's first sample has the tags burst_number, stretch_len and burst: a dictionary with rx_time, offset, snr_db, noise_power, carrier_offset, carrier_offset_hz and clock_offset.

file_format: 1
