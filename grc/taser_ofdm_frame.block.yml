# SPDX-License-Identifier: GPL-3.0-or-later
id: taser_ofdm_frame
label: TASER OFDM frame format
category: '[TASER]'
flags: [show_id, python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '2'
- id: modulation
  label: Modulation
  dtype: string
  default: '"qpsk"'
  options: ['"bpsk"', '"qpsk"', '"16qam"', '"64qam"', '"256qam"', '"per_user"']
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM, One for each user]
- id: modulations
  label: Modulations
  dtype: raw
  default: '["qpsk", "16qam"]'
  hide: ${ 'none' if modulation == 'per_user' else 'all' }
- id: code
  label: Code
  dtype: raw
  default: None
  options: [None, '"1/2"', '"2/3"', '"3/4"']
  option_labels: [None, Rate 1/2, Rate 2/3, Rate 3/4]
- id: symbols
  label: Data symbols
  dtype: int
  default: '46'
- id: many_users
  label: Many-user variant
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if many_users else 'part' }
- id: fft_size
  label: FFT size
  dtype: int
  default: '64'
  hide: part
- id: prefix
  label: Cyclic prefix
  dtype: int
  default: '16'
  hide: part
- id: idle
  label: Idle samples
  dtype: int
  default: '0'
  hide: part
- id: crc
  label: CRC
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

asserts:
- "${ _grc.accepts(lambda: ofdm.FrameFormat(users, modulations if modulation == 'per_user' else
  modulation, symbols, fft_size=fft_size, prefix=prefix, idle=idle, crc=crc, code=code)) }"

value: ${ (ofdm.FrameFormat.many_users if many_users else ofdm.FrameFormat)(users,
  modulations if modulation == 'per_user' else modulation, symbols, fft_size=fft_size,
  prefix=prefix, idle=idle, crc=crc, code=code) }

templates:
  imports: from gnuradio.taser import _grc, ofdm
  var_make: |-
    self.${id} = ${id} = (ofdm.FrameFormat.many_users if ${many_users} else ofdm.FrameFormat)(
        ${users}, ${modulations} if ${modulation} == "per_user" else ${modulation}, ${symbols},
        fft_size=${fft_size}, prefix=${prefix}, idle=${idle}, crc=${crc}, code=${code})

documentation: |-
  The frame that the OFDM transmitters and the receiver share: by default the IEEE 802.11a
  carrier plan, with a training slot for each user in turn. New OFDM and packet blocks use it
  by themselves, if the flowgraph has only one.

  Code: an interleaved K = 7 convolutional code, which covers the payload and its CRC.
  Many-user variant: two users train in each slot, and each has its own pilots.
  For other carrier plans, put ofdm.FrameFormat(...) in a Variable.

file_format: 1
