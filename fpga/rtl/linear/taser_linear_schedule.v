// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// Gives each cycle to one of 16 threads in turn, and says what its problem does in that turn:
// load the linear term, sweep to relax, sweep to round, search, and finish.
module taser_linear_schedule (
    input  wire        clk,
    input  wire        rst,
    input  wire        job_valid,
    output wire        job_ready,
    input  wire [ 5:0] job_slot,
    input  wire [ 2:0] job_bank,
    input  wire [ 5:0] job_last,        // Its last variable.
    input  wire [15:0] job_iterations,
    // At most one of these five is set.
    output reg         loading,
    output reg         relaxing,
    output reg         rounding,
    output reg         searching,
    output reg         finishing,
    output reg         first_sweep,
    output reg  [ 5:0] focus,
    output reg  [ 5:0] slot,
    output reg  [ 2:0] bank,
    output wire [ 2:0] extra_tenure
);
  reg [5:0] last;
  reg [15:0] iterations;
  reg [19:0] steps_left;  // Of relaxing or of searching, with this one. It stops at 1.

  wire was_loading, was_relaxing, was_rounding, was_searching, was_first;
  wire [5:0] old_focus, old_slot, old_last;
  wire [2:0] old_bank;
  wire [15:0] old_iterations;
  wire [19:0] old_steps;
  wire was_free, at_end, was_last_step;
  wire free = !(loading || relaxing || rounding || searching);
  taser_delay #(.WIDTH(65), .CYCLES(15)) other_turns (
      .clk(clk),
      .in({loading, relaxing, rounding, searching, first_sweep, focus, slot, last, bank,
           iterations, steps_left, free, focus == last, steps_left == 1}),
      .out({was_loading, was_relaxing, was_rounding, was_searching, was_first, old_focus, old_slot,
            old_last, old_bank, old_iterations, old_steps, was_free, at_end, was_last_step})
  );

  // The threads' memory has no reset, so each of them gets an empty turn after one.
  reg [4:0] turns_since_reset;
  wire awake = turns_since_reset[4];
  assign job_ready = awake && was_free;

  // A tenure that varies keeps the search out of cycles.
  assign extra_tenure =
      {steps_left[0], steps_left[1], steps_left[2]} ^ steps_left[5:3] ^ steps_left[8:6];

  always @(posedge clk) begin
    loading <= was_free && job_valid;
    relaxing <= was_loading || (was_relaxing && !(at_end && was_last_step));
    rounding <= at_end ? was_relaxing && was_last_step : was_rounding;
    searching <= (was_rounding && at_end) || (was_searching && !was_last_step);
    finishing <= was_searching && was_last_step;
    first_sweep <= was_loading || (was_first && !at_end);
    focus <= was_loading || at_end ? 6'd0 : old_focus + 1'b1;
    if (was_free) {slot, bank, last, iterations} <= {job_slot, job_bank, job_last, job_iterations};
    else {slot, bank, last, iterations} <= {old_slot, old_bank, old_last, old_iterations};
    if (was_loading || was_rounding) steps_left <= {old_iterations, 4'd0};
    else steps_left <= old_steps - {19'd0, !was_last_step};

    if (!awake) turns_since_reset <= turns_since_reset + 1'b1;
    if (rst) turns_since_reset <= 0;
    if (rst || !awake) {loading, relaxing, rounding, searching, finishing} <= 0;
  end
endmodule

`default_nettype wire
