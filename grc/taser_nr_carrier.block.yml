# SPDX-License-Identifier: GPL-3.0-or-later
id: taser_nr_carrier
label: TASER NR carrier
category: '[TASER]'
flags: [show_id, python]

parameters:
- id: resource_blocks
  label: Resource blocks
  dtype: int
  default: '51'
- id: spacing_khz
  label: Spacing
  dtype: int
  default: '30'
  options: ['15', '30', '60']
  option_labels: [15 kHz, 30 kHz, 60 kHz]
- id: cell_id
  label: Cell id
  dtype: int
  default: '1'
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency else 'part' }

asserts:
- "${ _grc.accepts(lambda: nr.Carrier(resource_blocks, spacing_khz, cell_id, frequency)) }"

value: ${ nr.Carrier(resource_blocks, spacing_khz, cell_id, frequency) }

templates:
  imports: from gnuradio.taser import _grc, nr
  var_make: self.${id} = ${id} = nr.Carrier(${resource_blocks}, ${spacing_khz}, ${cell_id}, ${frequency})

documentation: |-
  The 5G NR carrier that the NR transmitters and the NR receiver share.

  Frequency: the centre, for the phase compensation of TS 38.211 5.4; 0 leaves that out. Both ends
  must agree, and handsets always compensate.

file_format: 1
