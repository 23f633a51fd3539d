# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_blind_estimator
label: STBC Blind Estimator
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
  default: '20'
  hide: ${ 'all' if frames else 'none' }
- id: positions
  label: Positions (carriers)
  dtype: real_vector
  default: stbc.Mapper(2).positions
  hide: ${ 'all' if frames else 'none' }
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
- ${ 1 <= n_rx <= 8 }
- ${ window >= 1 }
- ${ len(positions) >= 1 }
- ${ frames or len(known) % (int(code.n_symbols) or getattr(custom_code, 'n_symbols', 1)) == 0 }
- ${ known_every >= 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.estimator(
        'blind', ${ custom_code if str(code) == 'custom' else repr(str(code)) }, '${modulation}', ${n_rx},
        ${ '0' if str(frames) == 'True' else window },
        known=${known}, known_every=${known_every},
        n_subchannels=len(${positions}), positions=${positions})

documentation: |-
  The link's own blind receiver, as an estimator for OFDM. It solves a few strong carriers, grows outward and smooths across frequency, so it needs no knowledge of the channel's delays, and it suits Alamouti. One set of known blocks settles all carriers.

  Window: the blocks of each sub-channel in one estimate.
  Positions: the frequency of each block in a row of the STBC OFDM Demapper, in carriers: stbc.Mapper(n_slots, mapping, fft_size, carriers).positions.
  Known Symbols: those of a window's first blocks, in the stream's order. Send them with a Vector Insert before the encoder: its offset is 0, and its period is a window's symbols. With none, the symbols are right only up to a symmetry of the code, such as their sign.
  Known Every: the windows from one set of known blocks to the next, or 0 if they come only once. The windows between follow the last estimate.

  The samples pass through unchanged, and each window's estimate rides on them as a tag for the STBC Combiner. The "estimate" port sends it as a PDU, [sub-channels, n_tx, n_rx] with noise_power and quality (0 to 1). The "paths" port sends it one path after another, for a QT GUI Time Sink of type Complex Message. A window of zeros or NaN repeats the last estimate with quality 0.

  Input: choose Frames behind an STBC Frame Synchroniser. Each frame is then one window, with its own modulation and carriers, and its opening stands in for the known symbols.

file_format: 1
