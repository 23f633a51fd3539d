# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_ofdm_demapper
label: STBC OFDM Demapper
category: '[STBC]/OFDM'
flags: [python]

parameters:
- id: n_antennas
  label: Antennas
  dtype: int
  default: '2'
- id: n_slots
  label: Block Length (slots)
  dtype: int
  default: '2'
- id: mapping
  label: Mapping
  dtype: enum
  default: stbc
  options: [stbc, sfbc]
  option_labels: [STBC (over symbols), SFBC (over carriers)]
- id: fft_size
  label: FFT Size
  dtype: int
  default: '64'
- id: carriers
  label: Carriers
  dtype: int_vector
  default: '[]'
  hide: part

inputs:
- domain: stream
  dtype: complex
  vlen: ${ fft_size }
  multiplicity: ${ n_antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ n_antennas }

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 1 <= n_slots <= 64 }
- ${ 64 <= fft_size <= 2048 }
- ${ len(set(carriers)) == len(carriers) }
- ${ min(list(carriers) + [0]) >= -(fft_size // 2) }
- ${ max(list(carriers) + [0]) < fft_size - fft_size // 2 }

templates:
  imports: from gnuradio import stbc
  make: stbc.ofdm_demapper(${n_antennas}, ${n_slots}, '${mapping}', ${fft_size}, ${carriers})

documentation: |-
  Takes code blocks off OFDM carriers, with a port per receive antenna. Feed each input from an FFT block (Forward, Shift on, no window), starting on a row, with the mapper's settings.

  Block Length: the slots in a code block (2 for Alamouti), or the length of a Grassmann codeword.
  Mapping: STBC sends a block on one carrier over successive OFDM symbols. SFBC sends it on adjacent carriers of one symbol, never across a hole such as DC; carriers left over stay empty.
  Carriers: those in use, with 0 as DC. [] takes -26 to 26 without DC, scaled to the FFT size.

  A row has one block at each position, from the lowest frequency up: stbc.Mapper(n_slots, mapping, fft_size, carriers).positions lists them. A tag stays with its antenna and moves to the start of its row.

file_format: 1
