// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// Finds, in three cycles, the open one of eight candidates that has the least signed key. The
// first wins a tie, and candidate 0 wins if none is open. A candidate is {open, key, label}.
module taser_least #(
    parameter KEY_BITS = 20,
    parameter LABEL_BITS = 4,
    parameter WIDTH = 1 + KEY_BITS + LABEL_BITS  // Not to be set.
) (
    input  wire               clk,
    input  wire [8*WIDTH-1:0] candidates,
    output wire [  WIDTH-1:0] least
);
  // A heap: node k chooses between nodes 2k and 2k + 1.
  wire [WIDTH-1:0] nodes[1:15];
  assign least = nodes[1];

  genvar k;
  generate
    for (k = 0; k < 8; k = k + 1) begin : leaf
      assign nodes[8+k] = candidates[k*WIDTH+:WIDTH];
    end
    for (k = 1; k < 8; k = k + 1) begin : choice
      wire [WIDTH-1:0] first = nodes[2*k], second = nodes[2*k+1];
      wire lower = $signed(second[LABEL_BITS+:KEY_BITS]) < $signed(first[LABEL_BITS+:KEY_BITS]);
      reg [WIDTH-1:0] winner;
      always @(posedge clk)
        winner <= second[WIDTH-1] && (!first[WIDTH-1] || lower) ? second : first;
      assign nodes[k] = winner;
    end
  endgenerate
endmodule

`default_nettype wire
