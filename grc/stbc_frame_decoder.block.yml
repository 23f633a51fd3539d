# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_frame_decoder
label: STBC Frame Decoder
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

inputs:
- label: llrs
  domain: stream
  dtype: float

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: heard
  optional: true

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_tx') }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.frame_decoder(${ custom_code if code == 'custom' else "'" + code + "'" })

documentation: |-
  Turns the LLRs of each frame into its packet. Feed it from the LLR output of an STBC Combiner or an STBC Grassmann Decoder, behind an STBC Frame Synchroniser. The code must be the transmitter's; the frames' tags give the rest.

  pdus: each packet that passed its CRC, with the metadata that an STBC Frame Receiver gives. Its snr_db, evm and channel are the synchroniser's, so they do not depend on the estimator.
  heard: every frame, passed or not, for an STBC Link Monitor or an STBC Frame Log.

file_format: 1
