# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_direct_decoder
label: STBC Direct Decoder
category: '[STBC]/Non-coherent'
flags: [python]

parameters:
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '1'
- id: burst_length
  label: Burst Length (symbols)
  dtype: int
  default: '48'
- id: oversampling
  label: Samples per Symbol
  dtype: int
  default: '4'
- id: order
  label: Channel Order
  dtype: int
  default: '-1'
  options: ['-1', '0', '1', '2', '3', '4', '5', '6', '7', '8']
  option_labels: [Estimate, '0', '1', '2', '3', '4', '5', '6', '7', '8']
- id: form
  label: Form
  dtype: enum
  default: refined
  options: [refined, stacked, published]
  option_labels: [Refined, Stacked, As published]
  option_attributes:
    parts: [2, 2, 1]
- id: smoothing
  label: Smoothing (symbols)
  dtype: int
  default: '0'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ 1 <= n_rx <= 8 }
- ${ 8 <= burst_length <= 512 and burst_length % 4 == 0 }
- ${ 1 <= oversampling <= 16 }
- ${ -1 <= order <= 8 }
- ${ 0 <= smoothing <= min(32, burst_length // 4 - 1 - max(order, 0)) }
- ${ burst_length >= 4 * order + 8 }
- ${ (int(form.parts) * n_rx * oversampling - 3) * (smoothing or burst_length // 4 - 1 - max(order, 0)) >= 3 * max(order, 0) }

templates:
  imports: from gnuradio import stbc
  make: stbc.direct_decoder(${n_rx}, ${burst_length}, ${oversampling}, ${order}, '${form}', ${smoothing})

documentation: |-
  Decodes the bursts of the STBC Direct Encoder in multipath, with no pilots and no channel estimate (Zhao, Yin, Zhang and Deng, 2003). It does not synchronise: the inputs must start on a burst, and have no carrier offset, as they do behind an STBC Burst Synchroniser.

  Channel Order: the length of the pulse and the channel together, in symbol periods, less one. Estimate tries 0 to 3 on each burst.
  Form: Refined goes on from the subspace solution to search for the most likely bits. The other two are much more fragile.
  Smoothing: the symbol periods that are stacked, the paper's K. 0 chooses.

  Each burst's first bit has the tags "confidence" (0 to 1), "reliable" (confidence of 0.9 or more) and "order", and any tags that the burst had. NaN or silence gives zeros, with a confidence of 0.

file_format: 1
