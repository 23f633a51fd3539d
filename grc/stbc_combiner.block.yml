# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_combiner
label: STBC Combiner
category: '[STBC]/Codes'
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
- id: custom_code
  label: Custom Code
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: modulation
  label: Modulation
  dtype: enum
  default: qpsk
  # list: modulations
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM]
- id: n_rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: llrs
  label: LLR Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channel
  label: Fixed Channel
  dtype: raw
  default: None
  hide: ${ 'part' if channel is None else 'none' }
- id: noise_power
  label: Noise Power
  dtype: real
  default: '0'
  hide: ${ 'all' if channel is None else 'none' }
- id: detector
  label: Detector
  dtype: string
  default: mmse
  options: [mmse, ml]
  option_labels: [MMSE, Maximum Likelihood]
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

outputs:
- label: symbols
  domain: stream
  dtype: complex
- label: llrs
  domain: stream
  dtype: float
  hide: ${ not llrs }

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_slots') }
- ${ modulation == 'bpsk' or not code.startswith('real') }
- ${ 1 <= n_rx <= 8 }
- ${ noise_power >= 0 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.combiner(${ custom_code if str(code) == 'custom' else repr(str(code)) }, '${modulation}', ${n_rx}, ${llrs}, ${channel}, ${noise_power}, ${detector})
  callbacks:
  - set_detector(${detector})
  - set_channel(${channel}, ${noise_power})

documentation: |-
  Turns the slots of each receive antenna back into symbols, on the constellation's scale: by a matched filter for orthogonal codes, and by the Detector for the others. Follow it with a Constellation Decoder.

  Put any STBC estimator before it. The combiner takes the channel and the noise power from that block's "stbc_estimate" tags, and warns and gives zeros until it has a channel. Behind an STBC Frame Synchroniser, each frame sets the modulation; turn on the LLR output for the STBC Frame Decoder.

  LLR Output: adds ln(P(0) / P(1)) for each bit, first bit first.
  Fixed Channel: for use without an estimator. It is [n_tx, n_rx], or [C, n_tx, n_rx] if block b meets channel b % C.
  Noise Power: per complex sample, to go with a fixed channel. MMSE and the LLRs use it.
  Detector: for codes that are not orthogonal. MMSE is linear and quick. Maximum Likelihood needs less SNR, and its symbols are the likeliest points.

  Known blocks come out like any others: Keep M in N removes them. Tags move to the first output of their block.

file_format: 1
