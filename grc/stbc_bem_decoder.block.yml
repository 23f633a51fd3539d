# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_bem_decoder
label: STBC Basis Expansion Decoder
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
    n_tx: [3, 8, 3, 3, 4, 4, 2, 0]
    n_slots: [4, 8, 8, 4, 4, 4, 4, 0]
    n_symbols: [4, 8, 4, 3, 3, 4, 3, 0]
- id: custom_code
  label: Custom Code
  dtype: raw
  default: stbc.Code('rate34-4tx')
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: basis
  label: Basis
  dtype: raw
  default: stbc.delay_basis(stbc.Mapper(4).positions, 64, 4)
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: modulation
  label: Modulation
  dtype: enum
  default: qpsk
  # list: modulations
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM]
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
- id: variant
  label: Variant
  dtype: enum
  default: refined
  options: [refined, published]
  option_labels: [Refined, As published]

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 1 <= len(basis[0]) < len(basis) }
- ${ not code.startswith('real') or modulation == 'bpsk' }
- ${ rotations is None or len(rotations) == len(basis) }
- ${ n_rows >= 1 }
- ${ code != 'quasi-4tx' or rotations is not None }
- ${ not code.startswith('real') or precoder in ('none', 'matrix') }
- ${ precoder != 'matrix' or precoder_matrix is not None }
- ${ not code.startswith('real') or known is None or not any(complex(x).imag for x in known) }

templates:
  imports: from gnuradio import stbc
  make: |-
      stbc.bem_decoder(
          code=${custom_code if code == 'custom' else repr(str(code))},
          basis=${basis},
          n_rx=${n_rx},
          modulation='${modulation}',
          variant='${variant}',
          n_rows=${n_rows},
          precoder=${precoder_matrix if precoder == 'matrix' else repr(str(precoder))},
          rotations=${rotations},
          known=${known},
      )

documentation: |-
  Blind receiver for the STBC Basis Expansion Encoder (Via, Santamaria, Perez and Vielva, 2009). It estimates the channel of each window from the data, and gives soft symbols for a Constellation Decoder, less the known ones. It does not synchronise: the inputs must start on a window, as they do behind an STBC Burst Synchroniser.

  Basis: a matrix [sub-channels, order] whose columns span the channel, and no more than that.
    OFDM or SFBC: stbc.delay_basis(mapper positions, FFT size, delays in samples)
    Time reversal: stbc.delay_basis(range(C), C, delays in samples)
    Time-varying: stbc.fourier_basis(C, order) or stbc.slepian_basis(C, order, Doppler in cycles per block)
    Doubly selective: stbc.kronecker_basis(time basis, delay basis), with a window of 1
  The delays should be the ones that the channel has. With spare ones the published variant is wrong at any SNR; the refined one copes with a few.

  Receive Antennas: most codes need 2 or more. A setting that leaves the channel ambiguous is refused when the flowgraph starts.
  Window, Precoder, Antenna Rotations and Known Symbols: as for the encoder.

  Each window's first symbol has the tags "quality" and "noise_power" (per sample), and any tags that the window had. The quality is 1 with no noise, about 0.7 at a bit error rate of 1e-3, and 0 for a window that could not be decoded, which gives zeros.

file_format: 1
