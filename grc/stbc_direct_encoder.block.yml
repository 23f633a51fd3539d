# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_direct_encoder
label: STBC Direct Encoder
category: '[STBC]/Non-coherent'
flags: [python]

parameters:
- id: burst_length
  label: Burst Length (symbols)
  dtype: int
  default: '48'
- id: oversampling
  label: Samples per Symbol
  dtype: int
  default: '4'
- id: pulse
  label: Pulse Taps
  dtype: real_vector
  default: '[]'

inputs:
- label: bits
  domain: stream
  dtype: byte

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: 3

asserts:
- ${ 8 <= burst_length <= 512 and burst_length % 4 == 0 }
- ${ 1 <= oversampling <= 16 }
- ${ len(pulse) <= 9 * oversampling }

templates:
  imports: from gnuradio import stbc
  make: stbc.direct_encoder(${burst_length}, ${oversampling}, ${pulse})

documentation: |-
  Sends bits, one a byte, as oversampled differential BPSK bursts in the code real-3tx, for the STBC Direct Decoder. The three outputs have a total power of 1 per sample.

  Burst Length: a multiple of 4. A burst carries one bit fewer than it has symbols. Scramble the bits: a burst that repeats itself cannot be decoded blindly.
  Pulse Taps: real, one per sample, at any scale. [] sends each symbol as one sample followed by zeros. The pulse counts toward the channel's length, so keep it short.

  A tag goes to the first sample of its burst, on every antenna.

file_format: 1
