# SPDX-License-Identifier: GPL-3.0-or-later
id: taser_ofdm_packet_receiver
label: TASER packet receiver
category: '[TASER]'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: ofdm.flowgraph_frame(locals())
- id: user
  label: User (-1 for all)
  dtype: int
  default: '-1'
  hide: ${ 'part' if user == -1 else 'none' }

asserts:
- "${ _grc.accepts(lambda: ofdm.packet_receiver(frame, None if user == -1 else user)) }"

inputs:
- id: payloads
  domain: message

outputs:
- id: packets
  domain: message
  optional: true

templates:
  imports: from gnuradio.taser import _grc, ofdm
  make: |-
    ofdm.packet_receiver(
        ${frame}, None if ${user} == -1 else ${user},
    )

documentation: |-
  Gives back what the TASER packet transmitters sent: each packet whole, once and in order, or not at all.

  payloads: connect the packets port of the TASER OFDM receiver.
  packets: PDUs whose metadata has user and sequence. A jump in a user's sequence means lost packets, which statistics() counts.

file_format: 1
