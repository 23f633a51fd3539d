# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_time_reversal_modulator
label: STBC Time Reversal Modulator
category: '[STBC]/Codes'
flags: [python]

parameters:
- id: n_antennas
  label: Antennas
  dtype: int
  default: '4'
- id: n_slots
  label: Block Length (slots)
  dtype: int
  default: '4'
- id: n_subchannels
  label: Burst Length (samples)
  dtype: int
  default: '64'
- id: prefix
  label: Prefix (samples)
  dtype: int
  default: '16'

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ n_antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ n_antennas }

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 1 <= n_slots <= 16 }
- ${ 1 <= n_subchannels <= 65536 }
- ${ 0 <= prefix <= n_subchannels }

templates:
  imports: from gnuradio import stbc
  make: stbc.time_reversal_modulator(${n_antennas}, ${n_slots}, ${n_subchannels}, ${prefix})

documentation: |-
  Turns the slots of an STBC Basis Expansion Encoder, whose precoder is Time reversal, into single-carrier bursts with a cyclic prefix. With no antenna rotations the samples are the symbols themselves, conjugated and in reverse order where the code conjugates them.

  Block Length: the slots in a code block. A row is one burst for each.
  Burst Length: the encoder's sub-channels.
  Prefix: must cover the channel's delays.

  A tag stays with its antenna and moves to the start of its row.

file_format: 1
