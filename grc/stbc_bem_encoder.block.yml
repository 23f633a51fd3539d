# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_bem_encoder
label: STBC Basis Expansion Encoder
category: '[STBC]/Codes'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: enum
  default: rate34-4tx
  # list: codes for bem
  options: [real-3tx, real-8tx, rate12-3tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx, custom]
  option_labels: [real-3tx, real-8tx, rate12-3tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx,
    Custom]
  option_attributes:
    n_tx: [3, 8, 3, 3, 4, 4, 2, 0]
    n_slots: [4, 8, 8, 4, 4, 4, 4, 0]
    n_symbols: [4, 8, 4, 3, 3, 4, 3, 0]
- id: custom_code
  label: Custom Code
  dtype: raw
  default: stbc.Code('rate34-4tx')
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: n_subchannels
  label: Sub-channels
  dtype: int
  default: '52'
- id: n_rows
  label: Window (rows)
  dtype: int
  default: '1'
- id: precoder
  label: Precoder
  dtype: enum
  default: none
  options: [none, dft, time-reversal, matrix]
  option_labels: [None, DFT, Time reversal, Matrix]
- id: precoder_matrix
  label: Precoder Matrix
  dtype: raw
  default: None
  hide: ${ 'none' if precoder == 'matrix' else 'all' }
- id: rotations
  label: Antenna Rotations
  dtype: raw
  default: None
  hide: ${ 'none' if code in ('quasi-4tx', 'custom') else 'part' }
- id: known
  label: Known Symbols
  dtype: raw
  default: stbc.constellation('qpsk')[:3]

inputs:
- domain: stream
  dtype: complex

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ custom_code.n_tx if code == 'custom' else code.n_tx }

asserts:
- ${ 1 <= n_subchannels <= 65536 }
- ${ n_rows >= 1 }
- ${ code != 'quasi-4tx' or rotations is not None }
- ${ not code.startswith('real') or precoder in ('none', 'matrix') }
- ${ precoder != 'matrix' or precoder_matrix is not None }
- ${ not code.startswith('real') or known is None or not any(complex(x).imag for x in known) }

templates:
  imports: from gnuradio import stbc
  make: |-
      stbc.bem_encoder(
          code=${custom_code if code == 'custom' else repr(str(code))},
          n_subchannels=${n_subchannels},
          n_rows=${n_rows},
          precoder=${precoder_matrix if precoder == 'matrix' else repr(str(precoder))},
          rotations=${rotations},
          known=${known},
      )

documentation: |-
  Space-time encoder for the STBC Basis Expansion Decoder, with precoding, antenna rotations and known symbols. Give both blocks the same settings. The list has the usual codes whose channel that decoder can identify; Alamouti is not one.

  Sub-channels: the blocks in a row. For OFDM it is the mapper's positions (52 with its defaults), for time reversal the burst's length, and for a time-varying channel the blocks that the basis spans.
  Window: the rows over which the channel holds still, and which are decoded together.
  Precoder: mixes the symbols across each row, for diversity. A matrix is unitary, [sub-channels, sub-channels].
  Antenna Rotations: None, or stbc.antenna_rotations(sub-channels, antennas). quasi-4tx needs them.
  Known Symbols: a few points of the constellation, put at the start of each window to fix the sign. None sends none, and each window then has a random sign.

  A tag goes to the first slot of its window, on every antenna.

file_format: 1
