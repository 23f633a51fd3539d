# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_frame_log
label: STBC Frame Log
category: '[STBC]/Frames'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: frames.npz
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: message
  id: heard

asserts:
- ${ path.lower().endswith(('.npz', '.mat', '.csv')) }
- ${ 0 <= frequency <= 1e12 }

templates:
  imports: from gnuradio import stbc
  make: stbc.frame_log(${path}, ${frequency})

documentation: |-
  Saves a row for every frame with a good header, passed or not: its time, length, mode, CRC, SNR, offsets and channel. Connect it to the port heard of an STBC Frame Receiver or an STBC Frame Decoder.

  File: a .npz for NumPy, a .mat for MATLAB and Octave, or a .csv, which has no channel. It replaces an older one when the flowgraph starts, and can be opened from then on, even after a kill.
  Frequency: of the signal's centre, to be noted in the log. 0 takes that of the radio's rx_freq tags.

file_format: 1
