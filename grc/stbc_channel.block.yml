# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_channel
label: STBC Channel
category: '[STBC]/Channel'
flags: [python]

parameters:
- id: n_tx
  label: TX Antennas
  dtype: int
  default: '2'
  hide: part
- id: n_rx
  label: RX Antennas
  dtype: int
  default: '2'
  hide: part
- id: delays
  label: Path Delays (samples)
  dtype: real_vector
  default: '[0, 1, 2, 3]'
- id: powers
  label: Path Powers
  dtype: real_vector
  default: '[]'
  hide: part
- id: rician_k
  label: Rician K
  dtype: real
  default: '0'
  hide: ${ 'none' if rician_k else 'part' }
- id: doppler
  label: Doppler (cycles/sample)
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler else 'part' }
- id: noise_power
  label: Noise Power
  dtype: real
  default: '0'
- id: carrier_offset
  label: Carrier Offset (cycles/sample)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_offset else 'part' }
- id: clock_offset
  label: Clock Offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if clock_offset else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: taps
  label: Fixed Taps
  category: Fading
  dtype: raw
  default: 'None'
  hide: part
- id: redraw_period
  label: Redraw Period (samples)
  category: Fading
  dtype: int
  default: '0'
  hide: ${ 'none' if redraw_period else 'part' }
- id: redraw_tag
  label: Redraw Tag
  category: Fading
  dtype: string
  default: ''
  hide: part
- id: phase_noise
  label: Linewidth (cycles/sample)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if phase_noise else 'part' }
- id: dc_power
  label: DC Power
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if dc_power else 'part' }
- id: tone_power
  label: Tone Power
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if tone_power else 'part' }
- id: tone_frequency
  label: Tone Frequency (cycles/sample)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if tone_frequency else 'part' }
- id: iq_gain_db
  label: IQ Gain (dB)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if iq_gain_db else 'part' }
- id: iq_phase_deg
  label: IQ Phase (degrees)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if iq_phase_deg else 'part' }
- id: level_db
  label: Level (dB)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if level_db else 'part' }
- id: tx_gains
  label: TX Gains
  category: Antennas
  dtype: real_vector
  default: '[]'
  hide: part
- id: rx_gains
  label: RX Gains
  category: Antennas
  dtype: real_vector
  default: '[]'
  hide: part
- id: rx_noise
  label: RX Noise Ratios
  category: Antennas
  dtype: real_vector
  default: '[]'
  hide: part
- id: tx_skew
  label: TX Skew (samples)
  category: Antennas
  dtype: real_vector
  default: '[]'
  hide: part
- id: rx_skew
  label: RX Skew (samples)
  category: Antennas
  dtype: real_vector
  default: '[]'
  hide: part
- id: interferers
  label: Interferers
  category: Radio Faults
  dtype: raw
  default: '[]'
  hide: ${ 'none' if interferers else 'part' }

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ n_tx }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 8 }
- ${ all(0 <= delay <= 4096 for delay in delays) }
- ${ len(delays) == 0 or len(powers) in (0, len(delays)) }
- ${ taps is None or len(delays) in (0, len(taps)) }
- ${ taps is None or (doppler == 0 and rician_k == 0 and len(powers) == 0) }
- ${ min(noise_power, rician_k, dc_power, tone_power, seed, redraw_period) >= 0 }
- ${ 0 <= doppler <= 0.01 }
- ${ 0 <= phase_noise <= 0.1 }
- ${ abs(carrier_offset) <= 0.5 and abs(tone_frequency) <= 0.5 }
- ${ abs(clock_offset) <= 1000 }
- ${ abs(iq_gain_db) <= 20 and abs(iq_phase_deg) <= 45 and abs(level_db) <= 200 }
- ${ len(tx_gains) in (0, n_tx) and len(tx_skew) in (0, n_tx) }
- ${ {len(rx_gains), len(rx_noise), len(rx_skew)} <= {0, n_rx} }

templates:
  imports: from gnuradio import stbc
  make: |-
      stbc.channel(
          n_tx=${n_tx},
          n_rx=${n_rx},
          delays=${delays},
          powers=${powers},
          rician_k=${rician_k},
          doppler=${doppler},
          noise_power=${noise_power},
          carrier_offset=${carrier_offset},
          clock_offset=${clock_offset},
          seed=${seed},
          taps=${taps},
          redraw_period=${redraw_period},
          redraw_tag=${redraw_tag},
          phase_noise=${phase_noise},
          dc_power=${dc_power},
          tone_power=${tone_power},
          tone_frequency=${tone_frequency},
          iq_gain_db=${iq_gain_db},
          iq_phase_deg=${iq_phase_deg},
          level_db=${level_db},
          tx_gains=${tx_gains},
          rx_gains=${rx_gains},
          rx_noise=${rx_noise},
          tx_skew=${tx_skew},
          rx_skew=${rx_skew},
          interferers=${interferers})
  callbacks:
  - set_doppler(${doppler})
  - set_noise_power(${noise_power})
  - set_carrier_offset(${carrier_offset})
  - set_clock_offset(${clock_offset})
  - set_phase_noise(${phase_noise})
  - set_dc_power(${dc_power})
  - set_tone_power(${tone_power})
  - set_tone_frequency(${tone_frequency})
  - set_iq_gain_db(${iq_gain_db})
  - set_iq_phase_deg(${iq_phase_deg})
  - set_level_db(${level_db})
  - set_tx_gains(${tx_gains})
  - set_rx_gains(${rx_gains})
  - set_rx_noise(${rx_noise})
  - set_interferers(${interferers})

documentation: |-
  A MIMO fading channel with the faults of real radios: a stream per transmit antenna in, a
  stream per receive antenna out. There is no latency, and tags follow their samples.
  Frequencies are in cycles per sample, which is hertz over the sample rate. Powers are linear.

  Path Delays: whole or fractional samples. Each path between each pair of antennas fades alone.
  Path Powers: scaled to sum to 1. Empty makes them equal.
  Rician K: the power of a steady ray at the first delay, over all the rest.
  Doppler: the greatest shift of Clarke's spectrum. 0 holds the channel still.
  Noise Power: per sample and antenna.
  Carrier Offset: one OFDM carrier is 1 / FFT size.
  Clock Offset: above 0, the receiver takes more samples than were sent.

  Fixed Taps: an array [paths, TX, RX] to use in place of fading, such as a measured channel.
  Give one delay for each, or no delays for 0, 1, 2 and so on.
  Redraw Period, Redraw Tag: draw fresh fading this often, or at each such tag on input 0.

  Linewidth: the 3 dB width of the oscillator's phase noise.
  DC Power, Tone Power: added at each receive antenna with a random phase.
  IQ Gain, IQ Phase: the receiver's Q branch against its I branch.
  Level: scales the whole output, noise included.
  Interferers: other transmitters, such as [dict(kind="wideband", power=0.6)]. The kinds are
  neighbour, tone, wideband and hopper. Further keys change a kind: frequency, width, n_paths,
  and for hopping dwell (samples), span and duty.

  TX Gains, RX Gains: each antenna's amplitude, on the signal alone. 0 is a dead antenna.
  RX Noise Ratios: each antenna's noise power over Noise Power.
  TX Skew, RX Skew: each antenna's further delay.
  An empty list treats all antennas alike.

file_format: 1
