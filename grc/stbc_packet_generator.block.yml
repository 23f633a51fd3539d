# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packet_generator
label: STBC Packet Generator
category: '[STBC]/Radio'
flags: [python, throttle]

parameters:
-   id: packet_size
    label: Packet Size (bytes)
    dtype: int
    default: '200'
-   id: packet_rate
    label: Packets per Second
    dtype: real
    default: '50'

outputs:
-   domain: message
    id: pdus

asserts:
- ${ 16 <= packet_size <= 4095 }
- ${ 0.001 <= packet_rate <= 10000 }

templates:
    imports: from gnuradio import stbc
    make: stbc.packet_generator(packet_size=${packet_size}, packet_rate=${packet_rate})

documentation: |-
    Sends numbered test packets as PDUs at a steady rate, for STBC Packet Meter to count at the far end of a link.

    Packet Size: 16 to 4095 bytes.
    Packets per Second: 0.001 to 10000, by the computer's clock. Keep it below what the link carries, or the transmitter's queue fills and drops packets.

file_format: 1
