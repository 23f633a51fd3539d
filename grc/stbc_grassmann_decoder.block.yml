# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_grassmann_decoder
label: STBC Grassmann Decoder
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
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: model
  label: Channel Model
  dtype: enum
  default: auto
  options: [auto, polynomial]
  option_labels: [Automatic, Polynomial]
- id: order
  label: Order D
  dtype: int
  default: '0'
  hide: ${ 'all' if model == 'auto' else 'none' }
- id: blocks
  label: Blocks K
  dtype: int
  default: '1'
  hide: ${ 'all' if model == 'auto' else 'none' }
- id: rule
  label: Rule
  dtype: enum
  default: sequential
  options: [sequential, combined, selective, one-time]
  option_labels: [Sequential (Viterbi), Combined, Selective, One-time]
  hide: ${ 'all' if model == 'auto' else 'part' }
- id: output
  label: Output
  dtype: enum
  default: bits
  options: [bits, indices, llrs]
  option_labels: [Bits, Codeword indices, LLRs]
  option_attributes:
    dtype: [byte, int, float]
- id: fft_size
  label: FFT Size
  dtype: int
  default: '64'
- id: carriers
  label: Carriers
  dtype: int_vector
  default: '[]'
  hide: part
- id: memory_limit
  label: Memory Limit (MiB)
  dtype: int
  default: '256'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- domain: stream
  dtype: ${ output.dtype }

asserts:
- ${ codebook != 'custom' or hasattr(custom_codebook, 'codewords') }
- ${ codebook != 'custom' or output == 'indices' or getattr(custom_codebook, 'bits', 1) > 0 }
- ${ 1 <= n_rx <= 8 }
- ${ model == 'auto' or (order >= 0 and 1 <= blocks <= 3) }
- ${ model == 'auto' or (int(codebook.n_tx) or getattr(custom_codebook, 'n_tx', 0)) * (order + 1) < (int(codebook.n_slots) or getattr(custom_codebook, 'n_slots', 1)) * blocks }
- ${ 64 <= fft_size <= 2048 }
- ${ memory_limit > 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.grassmann_decoder(${ custom_codebook if str(codebook) == 'custom' else repr(str(codebook)) },
        n_rx=${n_rx},
    % if str(model) == 'auto':
        order='auto',
    % else:
        order=${order}, blocks=${blocks}, rule='${rule}',
    % endif
        output='${output}', fft_size=${fft_size}, carriers=${carriers},
        memory_limit=(${memory_limit}) << 20)

documentation: |-
  Decodes Grassmann codewords by the generalised likelihood ratio test, with no channel estimate. Feed it from STBC OFDM Demapper with SFBC mapping, a block length of L, and the same FFT size and carriers; or from an STBC Frame Synchroniser, with LLRs as the output for the STBC Frame Decoder. Any level will do.

  Codebook: the encoder's. Custom takes a stbc.Codebook, such as stbc.Codebook.load("book.npy").
  Channel Model: Automatic finds the timing within the prefix, the delay spread and the SNR by itself. Polynomial is far faster, and fits a polynomial of order D over K adjacent codewords; it needs M(D+1) < LK for M transmit antennas, and warns unless 2M(D+1) <= LK.
  Rule: how a codeword is decided from the K windows that hold it.
  Output: Bits are bytes of one bit each, the most significant first. LLRs are ln(P(0) / P(1)) in the same order; negate them for GNU Radio's FEC decoders.
  Memory Limit: a decoder that would need more is refused.

  An OFDM symbol that holds NaN or infinity gives zeros. A tag moves to the start of its OFDM symbol.

file_format: 1
