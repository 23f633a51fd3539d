# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_frame_sync
label: STBC Frame Synchroniser
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: enum
  default: alamouti
  # list: codes and codebooks
  options: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate12-3tx,
    rate12-4tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx, multiplex-2tx, golden,
    grassmann-1tx-4x16, grassmann-2tx-4x16, grassmann-2tx-4x64, grassmann-2tx-4x256,
    grassmann-2tx-8x4, grassmann-2tx-8x16, grassmann-4tx-8x16, custom]
  option_labels: [siso, alamouti, alamouti-lte, real-2tx, real-3tx, real-4tx, real-8tx, rate12-3tx,
    rate12-4tx, rate34-3tx, rate34-4tx, quasi-4tx, rate34-2tx, multiplex-2tx, golden,
    grassmann-1tx-4x16, grassmann-2tx-4x16, grassmann-2tx-4x64, grassmann-2tx-4x256,
    grassmann-2tx-8x4, grassmann-2tx-8x16, grassmann-4tx-8x16, Custom]
- id: custom_code
  label: Code or Codebook
  dtype: raw
  default: stbc.Code('alamouti')
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: mapping
  label: Mapping
  category: OFDM
  dtype: enum
  default: stbc
  options: [stbc, sfbc]
  option_labels: [STBC (over symbols), SFBC (over carriers)]
  hide: ${ 'all' if code.startswith('grassmann') else 'part' }
- id: fft_size
  label: FFT Size
  category: OFDM
  dtype: int
  default: '64'
  hide: part
- id: prefix
  label: Prefix (samples)
  category: OFDM
  dtype: int
  default: '16'
  hide: part
- id: carriers
  label: Carriers
  category: OFDM
  dtype: int_vector
  default: '[]'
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
- ${ code != 'custom' or hasattr(custom_code, 'n_tx') }
- ${ 1 <= n_rx <= 8 }
- ${ 64 <= fft_size <= 2048 and fft_size % 2 == 0 }
- ${ 0 <= prefix <= fft_size }
- ${ len(set(carriers)) == len(carriers) }
- ${ -fft_size // 2 <= min(list(carriers) + [0]) and max(list(carriers) + [0]) < fft_size // 2 }
- ${ sample_rate >= 1 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.frame_sync(
        ${ custom_code if code == 'custom' else "'" + code + "'" }, ${n_rx},
        mapping='${mapping}', fft_size=${fft_size}, prefix=${prefix}, carriers=${carriers},
        sample_rate=${sample_rate})

documentation: |-
  Finds the frames of an STBC Frame Transmitter, and gives each payload's received slots with the carrier offset and the drift taken out. Every frame with a good header comes out, whether or not its payload would decode. The code and the OFDM settings must be the transmitter's.

  Follow it with an estimator, an STBC Combiner with its LLR output on, and an STBC Frame Decoder. For a Grassmann code, an STBC Grassmann Decoder with LLRs as its output takes the place of the first two.

  Sample Rate: for timestamps, until an rx_rate tag gives it.

  A frame's first slot has the tag "stbc_frame": a dictionary with its header, its size, rx_time, noise_power, and the channel that its preamble and header show.

file_format: 1
