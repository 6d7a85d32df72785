// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// A queue of at least 2^ADDRESS_BITS items. All its outputs but `empty` come from registers.
module taser_fifo #(
    parameter WIDTH = 8,
    parameter ADDRESS_BITS = 4
) (
    input  wire             clk,
    input  wire             rst,
    input  wire [WIDTH-1:0] in,
    input  wire             in_valid,
    output reg              in_ready,
    output reg  [WIDTH-1:0] out,
    output reg              out_valid,
    input  wire             out_ready,
    output wire             empty
);
  (* no_rw_check *) reg [WIDTH-1:0] items[0:(1<<ADDRESS_BITS)-1];
  reg [WIDTH-1:0] fetched;
  reg [ADDRESS_BITS-1:0] written, read;
  reg [ADDRESS_BITS:0] stored;
  reg any_stored, fetched_valid;

  wire take = in_valid && in_ready;
  wire hand_on = !out_valid || out_ready;
  wire fetch = any_stored && (!fetched_valid || hand_on);
  assign empty = !any_stored && !fetched_valid && !out_valid;

  always @(posedge clk) begin
    if (take) begin
      items[written] <= in;
      written <= written + 1'b1;
    end
    if (hand_on) {out, out_valid, fetched_valid} <= {fetched, fetched_valid, 1'b0};
    if (fetch) begin
      fetched <= items[read];
      fetched_valid <= 1'b1;
      read <= read + 1'b1;
    end
    if (take != fetch) stored <= stored + {{ADDRESS_BITS{fetch}}, 1'b1};
    any_stored <= take || stored[ADDRESS_BITS:1] != 0 || (any_stored && !fetch);
    // A cycle late, so it falls one item early.
    in_ready <= !stored[ADDRESS_BITS] && !(&stored[ADDRESS_BITS-1:0]);
    if (rst) {written, read, stored, any_stored, fetched_valid, out_valid, in_ready} <= 0;
  end
endmodule

`default_nettype wire
