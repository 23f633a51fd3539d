# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packet_meter
label: STBC Packet Meter
category: '[STBC]/Radio'
flags: [python]

parameters:
-   id: window
    label: Window (packets)
    dtype: int
    default: '100'

inputs:
-   domain: message
    id: pdus

outputs:
-   label: loss
    dtype: float
-   label: snr
    dtype: float

asserts:
- ${ 1 <= window <= 1000000 }

templates:
    imports: from gnuradio import stbc
    make: stbc.packet_meter(window=${window})

documentation: |-
    Measures a link that carries the packets of STBC Packet Generator, which may run on another computer. It checks every byte, and finds losses from the packets' numbers, so it also counts frames that were never detected.

    For your own traffic, use an STBC Link Monitor. If only packets of another kind come, this block warns once, and loss reads -1 for unknown.

    Both outputs give up to ten readings a second, for a QT GUI Number Sink.
    loss: the percentage lost of the last Window packets. It is 100 before the first packet, and a packet counts as lost once it is a second overdue.
    snr: of the last packet, in dB.

file_format: 1
