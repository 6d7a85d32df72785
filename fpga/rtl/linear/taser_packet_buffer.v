// SPDX-License-Identifier: GPL-3.0-or-later
`default_nettype none

// Buffers the 32-bit input stream as big-endian 16-bit words, and gives a verdict on each packet
// once it is whole. So a reader knows that a packet is intact before it acts on the first word.
// A packet is cut short, and is not intact, where it grows too long or a beat lacks a byte.
module taser_packet_buffer #(
    parameter BUFFER_BITS = 13
) (
    input  wire        clk,
    input  wire        rst,
    input  wire [31:0] s_axis_tdata,
    input  wire [ 3:0] s_axis_tkeep,
    input  wire        s_axis_tlast,
    input  wire        s_axis_tvalid,
    output wire        s_axis_tready,
    output wire [15:0] word,
    output wire        word_last,
    output wire        word_valid,
    input  wire        word_ready,
    output wire        intact,
    output wire [ 8:0] whole_beats,
    output wire        verdict_valid,
    input  wire        verdict_ready,
    output wire        empty
);
  localparam [8:0] MOST_BEATS = 368;

  reg [31:0] beat;
  reg holding, second_half, beat_last, beat_partial;
  reg first_word, at_limit, dropping, ended, damaged;
  reg [8:0] beats;
  reg [15:0] crc;

  wire word_room, verdict_room, no_words, no_verdicts;
  wire room = word_room && verdict_room;
  wire advance = holding && room;
  wire store = advance && !dropping;
  wire [15:0] half = second_half ? {beat[23:16], beat[31:24]} : {beat[7:0], beat[15:8]};
  wire cut = beat_partial || (at_limit && !beat_last);
  wire closes = second_half && (beat_last || cut);
  assign s_axis_tready = !rst && room && (!holding || second_half);
  assign empty = !holding && !ended && no_words && no_verdicts;

  wire [15:0] next_crc;
  taser_crc16 checksum (.crc(first_word ? 16'hFFFF : crc), .word(half), .next(next_crc));

  always @(posedge clk) begin
    if (verdict_room) ended <= 1'b0;
    if (store) begin
      crc <= next_crc;
      {first_word, ended} <= {2{closes}};
      damaged <= cut;
      if (first_word) beats <= 0;
      if (second_half) begin
        beats <= beats + {8'd0, !beat_partial};
        at_limit <= !closes && beats == MOST_BEATS - 9'd2;
      end
    end
    if (advance) begin
      second_half <= !second_half;
      if (second_half) {holding, dropping} <= {1'b0, (dropping || cut) && !beat_last};
    end
    if (s_axis_tready) begin
      {beat, beat_last, beat_partial} <= {s_axis_tdata, s_axis_tlast, s_axis_tkeep != 4'hF};
      holding <= s_axis_tvalid;
    end
    if (rst) {holding, second_half, at_limit, dropping, ended, first_word} <= 1;
  end

  taser_fifo #(.WIDTH(17), .ADDRESS_BITS(BUFFER_BITS + 1)) words (
      .clk(clk), .rst(rst), .in({closes, half}), .in_valid(store), .in_ready(word_room),
      .out({word_last, word}), .out_valid(word_valid), .out_ready(word_ready), .empty(no_words)
  );
  taser_fifo #(.WIDTH(10), .ADDRESS_BITS(8)) verdicts (
      .clk(clk), .rst(rst),
      .in({!damaged && crc == 0, beats}), .in_valid(ended), .in_ready(verdict_room),
      .out({intact, whole_beats}), .out_valid(verdict_valid), .out_ready(verdict_ready),
      .empty(no_verdicts)
  );
endmodule

`default_nettype wire
