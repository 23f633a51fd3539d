# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_burst_tx
label: STBC Burst Transmitter
category: '[STBC]/Radio'
flags: [python]

parameters:
- id: n_tx
  label: Transmit Antennas
  dtype: int
  default: '2'
- id: length
  label: Length (samples)
  dtype: int
  default: '4096'
- id: gain
  label: Gain
  dtype: real
  default: '1'
- id: level
  label: Level (RMS)
  dtype: real
  default: '0'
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

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ n_tx }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= length <= 2**20 }
- ${ gain >= 0 }
- ${ level >= 0 }
- ${ gap >= 0 }
- ${ sample_rate >= 1 }
- ${ lead_time >= 0 }
- ${ warm_up is None or 0 <= warm_up <= 0.1 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.burst_tx(
        ${n_tx}, ${length}, gain=${gain}, level=${level}, gap=${gap}, mode='${mode}',
        sample_rate=${sample_rate}, lead_time=${lead_time})
    self.${id}.set_time(${device_time})
    self.${id}.set_warm_up(${warm_up})
  callbacks:
  - set_gap(${gap})
  - set_time(${device_time})
  - set_warm_up(${warm_up})

documentation: |-
  Takes any waveform onto the air. It cuts its inputs into stretches, and wraps each in known samples and a number, for the STBC Burst Synchroniser.

  Length: of a stretch. Make it a whole number of the receiver's windows, so that each window sees one channel and a lost burst leaves them in step. The tags stretch_len and tx_time on a stretch's first sample set its own length and time.
  Gain: multiplies the stretch. A USRP clips above 1, so aim at an RMS of 0.25 over all antennas.
  Level: the RMS of the known samples; 0 takes each stretch's own.
  Gap: zeros after each burst. With a radio, it sets how often bursts go out.
  Mode, Lead Time, Device Time, Warm-up: as in the STBC Frame Transmitter. For a USRP choose Timed bursts, and set the USRP Sink's TSB Tag Name to burst_len.

file_format: 1
