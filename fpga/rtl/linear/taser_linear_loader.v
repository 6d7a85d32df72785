// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// Writes the payloads of docs/fpga-protocol.md, version 2, to their places in the array.
module taser_linear_loader (
    input  wire        clk,
    input  wire        rst,
    input  wire        new_channel,
    input  wire [ 5:0] last,          // The channel's last variable.
    input  wire [15:0] word,
    input  wire        channel_word,  // Never while busy.
    input  wire        problem_word,
    output reg         busy,
    output reg         whole,
    output reg         spoiled,       // By a wrong first word, or a word too many.
    output reg         write_entry,
    output reg         write_term,
    output reg  [ 5:0] write_row,
    output reg  [ 5:0] write_column,
    output reg  [15:0] write_data,
    output reg         new_problem
);
  reg wants_layout, paired;
  reg [5:0] row, column, term;

  // Of a pair of rows only the first is sent, and it runs to the second's diagonal.
  wire [5:0] last_of_row = {row[5:1], row[0] || paired};

  always @(posedge clk) begin
    {write_entry, write_term, new_problem, busy} <= 0;
    {write_row, write_column, write_data} <= {row, column, word};

    if (busy) begin
      write_entry <= 1'b1;
      {write_row, write_column} <= {write_row[5:1], 1'b1, write_column[5:1], !write_column[0]};
      write_data <= write_column[0] ? -write_data : write_data;
    end
    if (channel_word) begin
      wants_layout <= 1'b0;
      if (wants_layout) begin
        paired <= word[0];
        if (word[15:1] != 0 || (word[0] && !last[0])) spoiled <= 1'b1;
      end else if (whole || spoiled) spoiled <= 1'b1;
      else begin
        {write_entry, busy} <= {1'b1, paired};
        column <= column + 1'b1;
        if (column == last_of_row) begin
          column <= 0;
          row <= last_of_row + 1'b1;
          whole <= column == last;
        end
      end
    end
    if (problem_word) begin
      {write_term, write_column} <= {1'b1, term};
      new_problem <= term == last;
      term <= term == last ? 6'd0 : term + 1'b1;
    end

    if (new_channel) {row, column, term, whole, spoiled, wants_layout} <= 1;
    if (rst) {write_entry, write_term, new_problem, busy, whole} <= 0;
  end
endmodule

`default_nettype wire
