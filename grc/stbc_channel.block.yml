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
- id: units
  label: Units
  dtype: enum
  default: samples
  options: [samples, hertz]
  option_labels: [Cycles per sample and noise power, Hertz and SNR in dB]
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '1e6'
  hide: ${ 'none' if units == 'hertz' or model != 'custom' else 'all' }
- id: model
  label: Paths
  dtype: enum
  default: custom
  # list: channel models
  options: [custom, epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, tgn-b, tgn-d, tgn-e]
  option_labels: [Custom, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TGn-B, TGn-D, TGn-E]
  hide: ${ 'part' if model == 'custom' else 'none' }
- id: delay_spread
  label: Delay Spread (s)
  dtype: real
  default: '100e-9'
  hide: ${ 'none' if model.startswith('tdl') else 'all' }
- id: delays
  label: Path Delays (samples)
  dtype: real_vector
  default: '[0, 1, 2, 3]'
  hide: ${ 'none' if model == 'custom' else 'all' }
- id: powers
  label: Path Powers
  dtype: real_vector
  default: '[]'
  hide: ${ 'part' if model == 'custom' else 'all' }
- id: rician_k
  label: Rician K
  dtype: real
  default: '0'
  hide: ${ 'none' if rician_k else 'part' }
- id: correlation
  label: Antenna Correlation
  dtype: enum
  default: low
  options: [low, medium, high]
  option_labels: [Low (none), Medium, High]
  hide: ${ 'part' if correlation == 'low' else 'none' }
- id: doppler
  label: ${ 'Doppler (Hz)' if units == 'hertz' else 'Doppler (cycles/sample)' }
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler else 'part' }
- id: noise_power
  label: Noise Power
  dtype: real
  default: '0'
  hide: ${ 'all' if units == 'hertz' else 'none' }
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
  hide: ${ 'none' if units == 'hertz' else 'all' }
- id: signal_level
  label: Signal Level (RMS)
  dtype: real
  default: '0.25'
  hide: ${ 'part' if units == 'hertz' else 'all' }
- id: occupancy
  label: Share of the Band
  dtype: real
  default: 52 / 64
  hide: ${ 'part' if units == 'hertz' else 'all' }
- id: carrier_offset
  label: ${ 'Carrier Offset (Hz)' if units == 'hertz' else 'Carrier Offset (cycles/sample)' }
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
  hide: ${ 'part' if model == 'custom' else 'all' }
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
  label: ${ 'Linewidth (Hz)' if units == 'hertz' else 'Linewidth (cycles/sample)' }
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
  label: ${ 'Tone Frequency (Hz)' if units == 'hertz' else 'Tone Frequency (cycles/sample)' }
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
- id: saturation
  label: TX Saturation (amplitude)
  category: Radio Faults
  dtype: real
  default: '0'
  hide: ${ 'none' if saturation else 'part' }
- id: smoothness
  label: TX Smoothness
  category: Radio Faults
  dtype: real
  default: '3'
  hide: part
- id: tx_correlation
  label: TX Correlation Matrix
  category: Antennas
  dtype: raw
  default: 'None'
  hide: part
- id: rx_correlation
  label: RX Correlation Matrix
  category: Antennas
  dtype: raw
  default: 'None'
  hide: part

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
- ${ taps is None or model != 'custom' or len(delays) in (0, len(taps)) }
- ${ taps is None or model != 'custom' or (doppler == 0 and rician_k == 0 and len(powers) == 0) }
- ${ taps is None or model != 'custom' or correlation == 'low' }
- ${ rician_k == 0 or model not in ('tdl-d', 'tdl-e') }
- ${ sample_rate >= 1 }
- ${ 0 < delay_spread <= 1 }
- ${ abs(snr_db) <= 200 and signal_level > 0 and 0 < occupancy <= 1 }
- ${ min(noise_power, rician_k, dc_power, tone_power, seed, redraw_period) >= 0 }
- ${ 0 <= doppler <= 0.01 * (sample_rate if units == 'hertz' else 1) }
- ${ 0 <= phase_noise <= 0.1 * (sample_rate if units == 'hertz' else 1) }
- ${ max(abs(carrier_offset), abs(tone_frequency)) <= 0.5 * (sample_rate if units == 'hertz' else 1) }
- ${ saturation >= 0 and 0.5 <= smoothness <= 100 }
- ${ tx_correlation is None or [len(row) for row in tx_correlation] == [n_tx] * n_tx }
- ${ rx_correlation is None or [len(row) for row in rx_correlation] == [n_rx] * n_rx }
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
      % if model == 'custom':
          delays=${delays},
          powers=${powers},
          taps=${taps},
      % else:
          model='${model}',
          sample_rate=${sample_rate},
      % endif
      % if model.startswith('tdl'):
          delay_spread=${delay_spread},
      % endif
          correlation='${correlation}',
          tx_correlation=${tx_correlation},
          rx_correlation=${rx_correlation},
          saturation=${saturation},
          smoothness=${smoothness},
          rician_k=${rician_k},
          doppler=${ '(%s) / (%s)' % (doppler, sample_rate) if units == 'hertz' else doppler },
          noise_power=${ '(%s) ** 2 / (%s) / 10 ** ((%s) / 10)' % (signal_level, occupancy, snr_db) if units == 'hertz' else noise_power },
          carrier_offset=${ '(%s) / (%s)' % (carrier_offset, sample_rate) if units == 'hertz' else carrier_offset },
          clock_offset=${clock_offset},
          seed=${seed},
          redraw_period=${redraw_period},
          redraw_tag=${redraw_tag},
          phase_noise=${ '(%s) / (%s)' % (phase_noise, sample_rate) if units == 'hertz' else phase_noise },
          dc_power=${dc_power},
          tone_power=${tone_power},
          tone_frequency=${ '(%s) / (%s)' % (tone_frequency, sample_rate) if units == 'hertz' else tone_frequency },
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
  - set_doppler(${ '(%s) / (%s)' % (doppler, sample_rate) if units == 'hertz' else doppler })
  - set_noise_power(${ '(%s) ** 2 / (%s) / 10 ** ((%s) / 10)' % (signal_level, occupancy, snr_db) if units == 'hertz' else noise_power })
  - set_carrier_offset(${ '(%s) / (%s)' % (carrier_offset, sample_rate) if units == 'hertz' else carrier_offset })
  - set_clock_offset(${clock_offset})
  - set_phase_noise(${ '(%s) / (%s)' % (phase_noise, sample_rate) if units == 'hertz' else phase_noise })
  - set_dc_power(${dc_power})
  - set_tone_power(${tone_power})
  - set_tone_frequency(${ '(%s) / (%s)' % (tone_frequency, sample_rate) if units == 'hertz' else tone_frequency })
  - set_iq_gain_db(${iq_gain_db})
  - set_iq_phase_deg(${iq_phase_deg})
  - set_level_db(${level_db})
  - set_tx_gains(${tx_gains})
  - set_rx_gains(${rx_gains})
  - set_rx_noise(${rx_noise})
  - set_interferers(${interferers})
  - set_saturation(${saturation})

documentation: |-
  A MIMO fading channel with the faults of real radios: a stream per transmit antenna in, a
  stream per receive antenna out. There is no latency, and tags follow their samples.

  Units: with "Hertz and SNR in dB", frequencies are in hertz at the Sample Rate, and the noise
  follows from the SNR. Otherwise they are in cycles per sample. Other powers are always linear.
  SNR: the mean at one receive antenna, within the signal's band. It assumes the Signal Level (of
  all transmit antennas together) and Share of the Band; their defaults are the Frame Transmitter's.

  Paths: a standard channel at the Sample Rate, or Custom for your own delays and powers.
  Delay Spread: the RMS spread of a TDL channel.
  Path Delays: whole or fractional samples.
  Path Powers: scaled to sum to 1. Empty makes them equal.
  Rician K: the power of a steady ray at the first delay, over all the rest.
  Antenna Correlation: 3GPP's levels.
  Doppler: the greatest shift, or where TGn's spectrum is 10 dB down. 0 holds the channel still.
  Noise Power: per sample and antenna.
  Carrier Offset: one OFDM carrier is the sample rate over the FFT size.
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
  and for hopping dwell (samples), span and duty. Their frequencies are in cycles per sample.
  TX Saturation, Smoothness: each amplifier's greatest amplitude, or 0 for no compression; and
  the p of Rapp's model.

  TX Gains, RX Gains: each antenna's amplitude, on the signal alone. 0 is a dead antenna.
  RX Noise Ratios: each antenna's noise power over Noise Power.
  TX Skew, RX Skew: each antenna's further delay.
  An empty list treats all antennas alike.
  Correlation Matrix: such as [[1, 0.7], [0.7, 1]], in place of that end's Antenna Correlation.

file_format: 1
