# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_link_monitor
label: STBC Link Monitor
category: '[STBC]/Frames'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: '""'
  hide: ${ 'none' if title else 'part' }
- id: span
  label: Time Span (s)
  dtype: real
  default: '30'
  hide: part
- id: average
  label: Average (s)
  dtype: real
  default: '2'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: heard

asserts:
- ${ 1 <= span <= 600 }
- ${ 0.2 <= average <= 600 }

templates:
  imports: from gnuradio import stbc
  make: |-
    stbc.link_monitor(${title}, span=${span}, average=${average})
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Shows the constellation, each path's gain against frequency, and SNR, packet loss and throughput over time. It works on any traffic, and the receiver never waits for it.

  Connect it straight to the port heard of an STBC Frame Receiver. Any of the receiver's other message ports does as well. An STBC Frame Decoder gives all but the constellation. PDUs that come by way of other blocks give throughput and what their metadata hold, and the window says what is missing.

  Time Span: how far back the three lower plots go.
  Average: each figure is the mean of this long. Make it longer than the pauses in your traffic.

  Constellation: of frames that passed. Grassmann frames have none.
  Gain: includes the transmitter's level and the radios' gains. With over 8 paths, those to one receive antenna share a colour.
  SNR: the mean power ratio of all frames with a good header, passed or not.
  Packet loss: frames whose payload or header failed, out of all that were detected. It cannot count a frame that was never detected, as in a deep fade or an overflow, or a packet that the transmitter dropped; those only lower the throughput. To count them too, send an STBC Packet Generator's packets to an STBC Packet Meter.
  Throughput: the bits of the packets that passed, per second of the computer's clock.

  When no frame has come for as long as Average, the window says so, SNR and loss go blank, and the two upper plots turn grey.

file_format: 1
