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
- id: display
  label: Show in QT GUI
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if display == 'True' else 'all' }

inputs:
- domain: stream
  dtype: byte

outputs:
- label: errors
  dtype: float
  optional: true
  hide: ${ display == 'True' }
- label: heard
  dtype: float
  optional: true
  hide: ${ display == 'True' }
- label: lost
  dtype: float
  optional: true
  hide: ${ display == 'True' }

asserts:
- ${ 1 <= bits_per_item <= 8 }
- ${ len(reference) > 0 and 0 <= min(reference) and max(reference) < 2**bits_per_item }
- ${ 1 <= burst_items <= 2**30 }
- ${ 1 <= window <= 1000000 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.error_meter(${reference}, ${burst_items}, ${bits_per_item}, ${window})
    % if display == 'True':
    ${gui_hint() % ('self.%s.widget()' % id)}
    % endif

documentation: |-
  Counts the bit errors behind an STBC Burst Synchroniser. It needs no connection to the transmitter, and stays in step when a burst is lost, the receiver starts late or the transmitter starts again.

  Reference: the bytes that the transmitter's Vector Source repeats. A burst's burst_number tag says where in them it lies; without tags, bursts are counted from 0.
  Items per Burst: the bytes that one burst gives.
  Show in QT GUI: puts the readings in the window, in place of the outputs.

  Each output gives one reading a burst.
  errors: the percentage of wrong bits in the last Window bursts that were heard.
  heard, lost: bursts so far.

file_format: 1
