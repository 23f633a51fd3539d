# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_frame_tx
label: STBC Frame Transmitter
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
  option_attributes:
    n_tx: [1, 2, 2, 2, 3, 4, 8, 3, 4, 3, 4, 4, 2, 2, 2, 1, 2, 2, 2, 2, 2, 4, 0]
- id: custom_code
  label: Code or Codebook
  dtype: raw
  default: stbc.Code('alamouti')
  hide: ${ 'none' if code == 'custom' else 'all' }
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  # list: modulations
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM]
  hide: ${ 'all' if code.startswith('grassmann') else 'none' }
- id: fec
  label: FEC Rate
  dtype: string
  default: 1/2
  # list: FECs
  options: [none, 1/2, 2/3, 3/4, ldpc-1/3, ldpc-1/2, ldpc-2/3, ldpc-3/4, ldpc-5/6]
- id: level
  label: Level (RMS)
  dtype: real
  default: '0.25'
  hide: part
- id: gap
  label: Gap (samples)
  dtype: int
  default: '160'
- id: mode
  label: Mode
  dtype: enum
  default: burst
  options: [burst, timed, continuous]
  option_labels: [Bursts, Timed bursts (USRP), Continuous]
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: ${ 'part' if mode == 'burst' else 'none' }
- id: lead_time
  label: Lead Time (s)
  dtype: real
  default: '0.05'
  hide: ${ 'all' if mode == 'burst' else 'part' }
- id: device_time
  label: Device Time (s)
  dtype: raw
  default: None
  hide: ${ 'all' if mode == 'burst' else 'part' }
- id: warm_up
  label: Warm-up (s)
  dtype: raw
  default: None
  hide: part
- id: queue_size
  label: Queue (PDUs)
  dtype: int
  default: '1024'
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
- id: rolloff
  label: Rolloff (samples)
  category: OFDM
  dtype: int
  default: '0'
  hide: part
- id: max_delay
  label: Longest Delay (s)
  dtype: raw
  default: None
  hide: ${ 'part' if max_delay is None else 'none' }

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ getattr(custom_code, 'n_tx', 1) if code == 'custom' else code.n_tx }

asserts:
- ${ code != 'custom' or hasattr(custom_code, 'n_tx') }
- ${ modulation in ('bpsk', 'qpsk', '8psk', '16qam', '64qam', '256qam') }  # list: modulations
- ${ modulation == 'bpsk' or not code.startswith('real') }
- ${ modulation == 'bpsk' or code != 'custom' or not getattr(custom_code, 'is_real', False) }
- ${ fec in ('none', '1/2', '2/3', '3/4', 'ldpc-1/3', 'ldpc-1/2', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6') }  # list: FECs
- ${ 0 < level <= 1 }
- ${ gap >= 0 }
- ${ lead_time >= 0 }
- ${ warm_up is None or 0 <= warm_up <= 0.1 }
- ${ 2 <= queue_size <= 1000000 }
- ${ max_delay is None or 0.001 <= max_delay <= 3600 }
- ${ 64 <= fft_size <= 2048 and fft_size % 2 == 0 }
- ${ 0 <= prefix <= fft_size }
- ${ 0 <= rolloff <= prefix }
- ${ len(set(carriers)) == len(carriers) }
- ${ -fft_size // 2 <= min(list(carriers) + [0]) and max(list(carriers) + [0]) < fft_size // 2 }
- ${ sample_rate >= 1 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.frame_tx(
        ${ custom_code if code == 'custom' else "'" + code + "'" }, ${modulation}, ${fec},
        mapping='${mapping}', fft_size=${fft_size}, prefix=${prefix}, carriers=${carriers},
        level=${level}, gap=${gap}, mode='${mode}', sample_rate=${sample_rate},
        lead_time=${lead_time}, queue_size=${queue_size}, rolloff=${rolloff},
        max_delay=${max_delay})
    self.${id}.set_time(${device_time})
    self.${id}.set_warm_up(${warm_up})
  callbacks:
  - set_modulation(${modulation})
  - set_fec(${fec})
  - set_gap(${gap})
  - set_rolloff(${rolloff})
  - set_max_delay(${max_delay})
  - set_time(${device_time})
  - set_warm_up(${warm_up})

documentation: |-
  Sends each PDU of 1 to 4095 bytes as one OFDM frame, with a port per transmit antenna. A PDU's metadata may set "modulation", "fec" and "tx_time" for its frame.

  Code: real codes carry BPSK only. Custom takes a stbc.Code or a stbc.Codebook.
  Modulation, FEC Rate: the header tells the receiver, so these may be variables that change while the flowgraph runs.
  Level: the RMS of all antennas together. A frame whose peak would pass 1 is scaled down, with a warning if that is by over 1 dB.
  Gap: zeros after each frame.
  Rolloff: samples of raised-cosine edge on each symbol, up to the prefix. 16 leaks 27 dB less at the edge of the default band.
  Mode: Bursts gives no output when idle, and tags each burst with tx_sob, burst_len and tx_eob. Timed bursts adds tx_time, which keeps a USRP's antennas aligned; set the USRP Sink's TSB Tag Name to burst_len. Continuous sends zeros when idle, and needs a throttle or a radio.
  Lead Time: how far ahead of the device's clock a burst is scheduled.
  Device Time: leave it None with a USRP Sink, whose clock the block reads itself. For another radio, feed it that radio's time from a Function Probe; None then takes the computer's clock.
  Warm-up: zeros that open each burst while the amplifier comes on; waiting frames then share a burst. None is 100e-6 with a USRP Sink, and otherwise 0.
  Queue: PDUs that may wait. More are dropped and counted; STBC File to Packets and STBC Stream to Packets wait instead.
  Longest Delay: a PDU that would wait longer than this for its turn is dropped and counted, which keeps live traffic fresh on a full link. None drops none, as files and streams need.
  Carriers: those in use, with 0 as DC. [] takes -26 to 26 without DC, scaled to the FFT size.

file_format: 1
