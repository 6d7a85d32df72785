# SPDX-License-Identifier: GPL-3.0-or-later
id: taser_constellation
label: TASER constellation
category: '[TASER]'
flags: [show_id, python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]

value: ${ taser.constellation(modulation) }

templates:
  imports: from gnuradio import taser
  var_make: self.${id} = ${id} = taser.constellation(${modulation})

documentation: |-
  The unit-energy, Gray-coded constellation that the detectors assume, for the stock
  Constellation Encoder and Decoder.

  Bit k of a point's index, counted from the least significant, is the symbol's k-th LLR.

file_format: 1
