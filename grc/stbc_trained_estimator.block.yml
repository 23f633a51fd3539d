# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_trained_estimator
label: STBC Trained Estimator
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
  option_attributes:
    n_symbols: [1, 2, 2, 2, 4, 4, 8, 4, 4, 3, 3, 4, 3, 2, 4, 0]
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: frames
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Untagged stream, Frames]
- id: modulation
  label: Modulation
  dtype: enum
  default: qpsk
  # list: modulations
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM]
  hide: ${ 'all' if frames else 'none' }
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: window
  label: Window (blocks)
  dtype: int
  default: '100'
  hide: ${ 'all' if frames else 'none' }
- id: variant
  label: Variant
  dtype: enum
  default: published
  options: [published, refined]
  option_labels: [Least squares, Refined]
- id: n_subchannels
  label: Sub-channels
  dtype: int
  default: '1'
  hide: ${ 'all' if frames else 'part' if n_subchannels == 1 else 'none' }
- id: basis
  label: Basis
  dtype: raw
  default: None
  hide: ${ 'all' if frames else 'part' }
- id: rotations
  label: Rotations
  dtype: raw
  default: None
  hide: ${ 'all' if frames else 'part' }
- id: known_at
  label: Known Blocks At
  dtype: int_vector
  default: '[]'
  hide: ${ 'all' if frames else 'part' }
- id: known
  label: Known Symbols
  dtype: complex_vector
  default: '[1, 1]'
  hide: ${ 'all' if frames else 'none' }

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
- id: estimate
  domain: message
  optional: true
- id: paths
  domain: message
  optional: true

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_slots') }
- ${ frames or modulation == 'bpsk' or not code.startswith('real') }
- ${ 1 <= n_rx <= 8 }
- ${ window >= 1 }
- ${ frames or len(known) > 0 }
- ${ frames or code != 'multiplex-2tx' or len(known) >= 4 }
- ${ basis is None or len(basis) == n_subchannels }
- ${ 1 <= n_subchannels <= 65536 }
- ${ frames or len(known) % (int(code.n_symbols) or getattr(custom_code, 'n_symbols', 1)) == 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.estimator(
        'trained', ${ custom_code if str(code) == 'custom' else repr(str(code)) }, '${modulation}', ${n_rx},
        ${ '0' if str(frames) == 'True' else window },
        variant='${variant}', known=${known},
        n_subchannels=${n_subchannels}, basis=${basis}, rotations=${rotations}, known_at=${known_at})

documentation: |-
  The baseline: least squares on known blocks, for any code. Refined adds decision-directed passes over the other blocks.

  Window: the blocks of each sub-channel in one estimate.
  Sub-channels: 1 for a flat channel. With the STBC OFDM Mapper, the number of blocks in its row: 52 by default.
  Basis: [sub-channels, order], such as stbc.delay_basis(), so that a few pilot carriers serve for all. With None each sub-channel needs its own known block.
  Rotations: [sub-channels, n_tx, n_tx], if the transmitter turns each sub-channel's antennas by a unitary matrix; otherwise None.
  Known Blocks At: each known block's index in the window's stream, if they are not the first.
  Known Symbols: those of a window's first blocks, in the stream's order. Send them with a Vector Insert before the encoder: its offset is 0, and its period is a window's symbols. multiplex-2tx needs two independent blocks, such as [1, 1, 1, -1].

  The samples pass through unchanged, and each window's estimate rides on them as a tag for the STBC Combiner. The "estimate" port sends it as a PDU, [sub-channels, n_tx, n_rx] with noise_power and quality (0 to 1). The "paths" port sends it one path after another, for a QT GUI Time Sink of type Complex Message. A window of zeros or NaN repeats the last estimate with quality 0.

  Input: choose Frames behind an STBC Frame Synchroniser. Each frame is then one window, with its own modulation and carriers, and its opening stands in for the known symbols.

file_format: 1
