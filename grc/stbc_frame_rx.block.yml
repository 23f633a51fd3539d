# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_frame_rx
label: STBC Frame Receiver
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
- id: receiver
  label: Receiver
  dtype: string
  default: semiblind
  # list: receivers
  options: [semiblind, blind, trained, glrt, closed-form, closed-form:published, closed-form-online,
    closed-form-online:published, bem, bem:published, cumulant, cumulant:joint, cumulant:improved,
    cumulant:published, glrt:auto]
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: budget
  label: Budget (work per sample)
  dtype: raw
  default: None
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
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
- domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: channel
  optional: true
- domain: message
  id: heard
  optional: true

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_tx') }
- ${ 1 <= n_rx <= 8 }
- ${ stbc.FrameReceiver._accepts(custom_code if code == 'custom' else str(code), n_rx, receiver) }
- ${ 64 <= fft_size <= 2048 and fft_size % 2 == 0 }
- ${ 0 <= prefix <= fft_size }
- ${ len(set(carriers)) == len(carriers) }
- ${ -fft_size // 2 <= min(list(carriers) + [0]) and max(list(carriers) + [0]) < fft_size // 2 }
- ${ sample_rate >= 1 }
- ${ budget is None or budget >= 0 }
- ${ 1 <= threads <= 16 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.frame_rx(
        ${ custom_code if code == 'custom' else "'" + code + "'" }, ${n_rx}, ${receiver},
        mapping='${mapping}', fft_size=${fft_size}, prefix=${prefix}, carriers=${carriers},
        sample_rate=${sample_rate}, budget=${budget}, threads=${threads})
  callbacks:
  - set_receiver(${receiver})
  - set_budget(${budget})
  - set_threads(${threads})

documentation: |-
  Finds and decodes the frames of an STBC Frame Transmitter, with a port per receive antenna. The code and the OFDM settings must be the transmitter's; each frame's header gives its length, modulation and FEC rate.

  Receiver: where the payload's channel comes from. semiblind starts from the preamble and refines on the data, blind uses the payload alone, and trained the preamble alone. closed-form, bem and cumulant are the papers' estimators: the first two suit the rate34 codes, and the last alamouti. A Grassmann code takes glrt, glrt:auto, or a typed glrt:D:K[:RULE]. The block turns red if the receiver does not suit the code and antennas. It may change while the flowgraph runs.
  Sample Rate: for timestamps and carrier_offset_hz, until an rx_rate tag gives it.
  Budget: bounds the work on frames that fail, so that they cannot hold up a radio. A unit is about a nanosecond. None takes the receiver's own amount, and float('inf') lifts the bound, which suits a recording.
  Threads: decode payloads side by side. The packets and their order stay the same.

  pdus: each packet that passed its CRC, with rx_time (seconds, fraction), offset and n_samples (samples), snr_db, interference_db (over the noise), evm (a ratio), carrier_offset (carriers), carrier_offset_hz, modulation, fec, n_tx, n_rx, positions (carriers) and channel [positions, n_tx, n_rx].
  symbols: the combined symbols, for a QT GUI Constellation Sink of type Complex Message.
  channel: each antenna pair's gains in dB, one pair after another, for a QT GUI Time Sink of type Float Message.
  heard: every frame with a good header, passed or not, for an STBC Link Monitor or an STBC Frame Log. It adds crc_ok, n_bytes, code, fft_size and receiver to the metadata; a frame that failed has no bytes.

file_format: 1
