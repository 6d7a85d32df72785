// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// Repeats its input CYCLES cycles later. A long delay is a small memory, which saves flip-flops.
module taser_delay #(
    parameter WIDTH = 1,
    parameter CYCLES = 1  // 1 to 17.
) (
    input  wire             clk,
    input  wire [WIDTH-1:0] in,
    output reg  [WIDTH-1:0] out
);
  localparam integer LAST = CYCLES - 2;

  generate
    if (CYCLES == 1) begin : single
      always @(posedge clk) out <= in;
    end else if (CYCLES <= 8) begin : chain
      reg [WIDTH*(CYCLES-1)-1:0] stages;
      always @(posedge clk) {out, stages} <= {stages, in};
    end else begin : ring
      (* ram_style = "distributed" *) reg [WIDTH-1:0] stages[0:15];
      reg [3:0] place = 0;
      always @(posedge clk) begin
        out <= stages[place];
        stages[place] <= in;
        place <= place == LAST[3:0] ? 4'd0 : place + 1'b1;
      end
    end
  endgenerate
endmodule

`default_nettype wire
