# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_bem_estimator
label: STBC Basis Expansion Estimator
category: '[STBC]/Estimators'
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
    n_symbols: [4, 8, 4, 3, 3, 4, 3, 0]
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
  default: '2'
  hide: ${ 'all' if frames else 'none' }
- id: variant
  label: Variant
  dtype: enum
  default: refined
  options: [refined, published]
  option_labels: [Refined, As published]
- id: basis
  label: Basis
  dtype: raw
  default: stbc.delay_basis(stbc.Mapper(4).positions, 64, 4)
  hide: ${ 'all' if frames else 'none' }
- id: rotations
  label: Rotations
  dtype: raw
  default: None
  hide: ${ 'all' if frames else 'part' }
- id: known
  label: Known Symbols
  dtype: complex_vector
  default: '[]'
  hide: ${ 'all' if frames else 'none' }
- id: known_every
  label: Known Every (windows)
  dtype: int
  default: '1'
  hide: ${ 'all' if frames else 'part' }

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
- ${ (2 if code.startswith(('rate34', 'quasi')) else 1) <= n_rx <= 8 }
- ${ code != 'quasi-4tx' or rotations is not None }
- ${ window >= 1 }
- ${ 1 <= len(basis[0]) <= len(basis) }
- ${ rotations is None or len(rotations) == len(basis) }
- ${ frames or len(known) % (int(code.n_symbols) or getattr(custom_code, 'n_symbols', 1)) == 0 }
- ${ known_every >= 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.estimator(
        'bem', ${ custom_code if str(code) == 'custom' else repr(str(code)) }, '${modulation}', ${n_rx},
        ${ '0' if str(frames) == 'True' else window },
        variant='${variant}', known=${known}, known_every=${known_every},
        n_subchannels=len(${basis}), basis=${basis}, rotations=${rotations})

documentation: |-
  Blind estimate of all sub-channels together, from a basis that the channel is known to lie in (Vía, Santamaría, Pérez and Vielva). One or two blocks per sub-channel are enough, but the basis must fit the channel's true delays: for a real signal use the STBC Blind Estimator. A code and basis that leave the channel ambiguous are refused when the flowgraph starts. Refined adds decision-directed passes.

  Window: the blocks of each sub-channel in one estimate.
  Basis: [sub-channels, order], from stbc.delay_basis(), fourier_basis(), slepian_basis() or kronecker_basis(), or your own. Block b of the stream is on sub-channel b % len(Basis).
  Rotations: [sub-channels, n_tx, n_tx], if the transmitter turns each sub-channel's antennas by a unitary matrix; otherwise None.
  Known Symbols: those of a window's first blocks, in the stream's order. Send them with a Vector Insert before the encoder: its offset is 0, and its period is a window's symbols. With none, the symbols are right only up to a symmetry of the code, such as their sign.
  Known Every: the windows from one set of known blocks to the next, or 0 if they come only once. The windows between follow the last estimate.

  The samples pass through unchanged, and each window's estimate rides on them as a tag for the STBC Combiner. The "estimate" port sends it as a PDU, [sub-channels, n_tx, n_rx] with noise_power and quality (0 to 1). The "paths" port sends it one path after another, for a QT GUI Time Sink of type Complex Message. A window of zeros or NaN repeats the last estimate with quality 0.

  Input: choose Frames behind an STBC Frame Synchroniser. Each frame is then one window, with its own modulation and carriers, and its opening stands in for the known symbols.

file_format: 1
