# SPDX-License-Identifier: GPL-3.0-or-later
id: taser_nr_grant
label: TASER NR grant
category: '[TASER]'
flags: [show_id, python]

parameters:
- id: rnti
  label: RNTI
  dtype: int
  default: '17921'
- id: mcs
  label: MCS
  dtype: int
  default: '14'
- id: ports
  label: DMRS ports
  dtype: int_vector
  default: '[0]'
- id: mcs_table
  label: MCS table
  dtype: int
  default: '1'
  options: ['1', '2', '3']
  hide: part
- id: rv
  label: Redundancy version
  dtype: int
  default: '0'
  options: ['0', '1', '2', '3']
  hide: part
- id: first_block
  label: First block
  dtype: int
  default: '0'
  hide: part
- id: block_count
  label: Blocks (None = the rest)
  dtype: raw
  default: 'None'
  hide: part
- id: first_symbol
  label: First symbol
  dtype: int
  default: '0'
  hide: part
- id: symbols
  label: Symbols
  dtype: int
  default: '14'
  hide: part
- id: mapping
  label: Mapping type
  dtype: string
  default: '"A"'
  options: ['"A"', '"B"']
  option_labels: [A, B]
  hide: part
- id: dmrs_type
  label: DMRS type
  category: DMRS
  dtype: int
  default: '1'
  options: ['1', '2']
  hide: part
- id: dmrs_length
  label: DMRS length
  category: DMRS
  dtype: int
  default: '1'
  options: ['1', '2']
  hide: part
- id: dmrs_position
  label: DMRS position
  category: DMRS
  dtype: int
  default: '2'
  options: ['2', '3']
  hide: part
- id: dmrs_additional
  label: Additional positions
  category: DMRS
  dtype: int
  default: '1'
  options: ['0', '1', '2', '3']
  hide: part
- id: cdm_groups
  label: CDM groups without data
  category: DMRS
  dtype: int
  default: '2'
  options: ['1', '2', '3']
  hide: part
- id: dmrs_id
  label: DMRS id (None = cell)
  category: DMRS
  dtype: raw
  default: 'None'
  hide: part
- id: n_scid
  label: n_SCID
  category: DMRS
  dtype: int
  default: '0'
  options: ['0', '1']
  hide: part
- id: data_id
  label: Data id (None = cell)
  dtype: raw
  default: 'None'
  hide: part

asserts:
- "${ _grc.accepts(lambda: nr.Grant(rnti, mcs, ports, mcs_table, rv, first_block, block_count,
  first_symbol, symbols, mapping, dmrs_type, dmrs_length, dmrs_position, dmrs_additional,
  cdm_groups, dmrs_id, n_scid, data_id)) }"

value: ${ nr.Grant(rnti, mcs, ports, mcs_table, rv, first_block, block_count,
  first_symbol, symbols, mapping, dmrs_type, dmrs_length, dmrs_position, dmrs_additional,
  cdm_groups, dmrs_id, n_scid, data_id) }

templates:
  imports: from gnuradio.taser import _grc, nr
  var_make: |-
    self.${id} = ${id} = nr.Grant(
        ${rnti}, ${mcs}, ${ports}, ${mcs_table}, ${rv}, ${first_block}, ${block_count},
        ${first_symbol}, ${symbols}, ${mapping}, ${dmrs_type}, ${dmrs_length}, ${dmrs_position},
        ${dmrs_additional}, ${cdm_groups}, ${dmrs_id}, ${n_scid}, ${data_id})

documentation: |-
  What one user sends in a slot of the 5G NR uplink. Give it to that user's NR transmitter, and
  list it in the NR receiver's Grants.

  DMRS ports: one for each layer. Users that share blocks need different ports. DMRS type 1 has
  ports 0 to 3, or to 7 with DMRS length 2; type 2 has 0 to 5, or to 11, with 3 CDM groups.

file_format: 1
