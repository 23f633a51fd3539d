# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_grassmann_encoder
label: STBC Grassmann Encoder
category: '[STBC]/Non-coherent'
flags: [python]

parameters:
- id: codebook
  label: Codebook
  dtype: enum
  default: grassmann-2tx-4x16
  # list: codebooks
  options: [grassmann-1tx-4x16, grassmann-2tx-4x16, grassmann-2tx-4x64, grassmann-2tx-4x256,
    grassmann-2tx-8x4, grassmann-2tx-8x16, grassmann-4tx-8x16, custom]
  option_labels: [grassmann-1tx-4x16, grassmann-2tx-4x16, grassmann-2tx-4x64, grassmann-2tx-4x256,
    grassmann-2tx-8x4, grassmann-2tx-8x16, grassmann-4tx-8x16, Custom]
  option_attributes:
    n_tx: [1, 2, 2, 2, 2, 2, 4, 0]
    n_slots: [4, 4, 4, 4, 8, 8, 8, 0]
- id: custom_codebook
  label: Custom Codebook
  dtype: raw
  default: None
  hide: ${ 'none' if codebook == 'custom' else 'all' }
- id: input
  label: Input
  dtype: enum
  default: bits
  options: [bits, indices]
  option_labels: [Bits, Codeword indices]
  option_attributes:
    dtype: [byte, int]

inputs:
- domain: stream
  dtype: ${ input.dtype }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ int(codebook.n_tx) or getattr(custom_codebook, 'n_tx', 1) }

asserts:
- ${ codebook != 'custom' or hasattr(custom_codebook, 'codewords') }
- ${ codebook != 'custom' or input == 'indices' or getattr(custom_codebook, 'bits', 1) > 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.grassmann_encoder(${ custom_codebook if str(codebook) == 'custom' else repr(str(codebook)) }, '${input}')

documentation: |-
  Sends bits as Grassmann codewords, which a receiver can decode with no channel estimate. Each codeword gives L slots on every antenna, at a total power of 1 per slot. Follow it with STBC OFDM Mapper, with SFBC mapping and a block length of L.

  Codebook: grassmann-2tx-4x16 has 2 antennas, L = 4 slots and 16 codewords, so 4 bits each. Custom takes a stbc.Codebook, such as stbc.Codebook.load("book.npy").
  Input: Bits are bytes of one bit each, the most significant first, and need a size that is a power of two. An index outside the codebook is sent as silence, and the first one is logged.

  A tag goes to the start of its codeword on every output.

file_format: 1
