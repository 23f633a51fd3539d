# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_error_meter
label: STBC Error Meter
category: '[STBC]/Radio'
flags: [python]

parameters:
- id: reference
  label: Reference
  dtype: int_vector
  default: '[0, 1, 1, 0]'
- id: burst_items
  label: Items per Burst
  dtype: int
  default: '1000'
- id: bits_per_item
  label: Bits per Item
  dtype: int
  default: '1'
- id: window
  label: Window (bursts)
  dtype: int
  default: '50'
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- label: errors
  dtype: float
- label: heard
  dtype: float
- label: lost
  dtype: float

asserts:
- ${ 1 <= bits_per_item <= 8 }
- ${ len(reference) > 0 and 0 <= min(reference) and max(reference) < 2**bits_per_item }
- ${ 1 <= burst_items <= 2**30 }
- ${ 1 <= window <= 1000000 }

templates:
  imports: from gnuradio import stbc
  make: stbc.error_meter(${reference}, ${burst_items}, ${bits_per_item}, ${window})

documentation: |-
  Counts the bit errors behind an STBC Burst Synchroniser. It needs no connection to the transmitter, and stays in step when a burst is lost, the receiver starts late or the transmitter starts again.

  Reference: the bytes that the transmitter's Vector Source repeats. A burst's burst_number tag says where in them it lies; without tags, bursts are counted from 0.
  Items per Burst: the bytes that one burst gives.

  Each output gives one reading a burst, for a QT GUI Number Sink.
  errors: the percentage of wrong bits in the last Window bursts that were heard.
  heard, lost: bursts so far.

file_format: 1
