// SPDX-License-Identifier: BSD-2-Clause

// The core's RAM, built from the two-port SRAM macros of IHP's SG13G2.
//
// A read of the word that is being written must give the old word, which the macros do not promise.
// So each write waits in flip-flops, and goes into the macros on the falling edge that follows.
module neurocore__ram #(
  parameter WIDTH = 8,
  parameter DEPTH = 16,
  parameter ADDRESS_BITS = 4,
  parameter LANES = 1
) (
  input wire clk,
  input wire [LANES-1:0] write_enable,
  input wire [ADDRESS_BITS-1:0] write_address,
  input wire [WIDTH-1:0] write_data,
  input wire read_enable,
  input wire [ADDRESS_BITS-1:0] read_address,
  output wire [WIDTH-1:0] read_data
);
  localparam LANE_BITS = WIDTH / LANES;
  // A bank is a row of macros, side by side, that holds 2 ** ROW_BITS words.
  localparam ROW_BITS = DEPTH <= 256 ? 8 : DEPTH <= 512 ? 9 : 10;
  localparam BANKS = ((DEPTH - 1) >> ROW_BITS) + 1;
  localparam MACRO_BITS = WIDTH > 16 ? 32 : WIDTH > 8 || ROW_BITS == 10 ? 16 : 8;
  localparam COLUMNS = (WIDTH + MACRO_BITS - 1) / MACRO_BITS;
  localparam BANK_BITS = COLUMNS * MACRO_BITS;

  genvar place, bank, column;
  generate
    // A macro has at least 256 words, so flip-flops are the smaller home for a shallow RAM.
    if (DEPTH < 64) begin : in_flip_flops
      reg [WIDTH-1:0] words [0:DEPTH-1];
      reg [WIDTH-1:0] word;

      for (place = 0; place < LANES; place = place + 1) begin : lanes
        always @(posedge clk) begin
          if (write_enable[place]) begin
            words[write_address][place*LANE_BITS +: LANE_BITS]
                <= write_data[place*LANE_BITS +: LANE_BITS];
          end
        end
      end
      always @(posedge clk) if (read_enable) word <= words[read_address];
      assign read_data = word;
    end else begin : in_macros
      reg [LANES-1:0] waiting_lanes;
      reg [ADDRESS_BITS-1:0] waiting_address;
      reg [WIDTH-1:0] waiting_data;
      reg [15:0] last_bank;

      wire [31:0] to = {{32 - ADDRESS_BITS{1'b0}}, waiting_address};
      wire [31:0] from = {{32 - ADDRESS_BITS{1'b0}}, read_address};
      wire [BANK_BITS-1:0] data, mask;
      wire [BANKS*BANK_BITS-1:0] answers;

      always @(posedge clk) begin
        waiting_lanes <= write_enable;
        if (|write_enable) {waiting_address, waiting_data} <= {write_address, write_data};
        if (read_enable) last_bank <= from[ROW_BITS +: 16];
      end

      for (place = 0; place < BANK_BITS; place = place + 1) begin : bits
        assign data[place] = place < WIDTH && waiting_data[place % WIDTH];
        assign mask[place] = place < WIDTH && waiting_lanes[place % WIDTH / LANE_BITS];
      end

      for (bank = 0; bank < BANKS; bank = bank + 1) begin : banks
        for (column = 0; column < COLUMNS; column = column + 1) begin : columns
          sg13g2_two_port_sram #(.ROW_BITS(ROW_BITS), .BITS(MACRO_BITS)) sram (
            .write_clk(~clk),
            .write(|waiting_lanes && to >> ROW_BITS == bank),
            .write_row(to[ROW_BITS-1:0]),
            .write_data(data[column*MACRO_BITS +: MACRO_BITS]),
            .write_mask(mask[column*MACRO_BITS +: MACRO_BITS]),
            .read_clk(clk),
            .read(read_enable && from >> ROW_BITS == bank),
            .read_row(from[ROW_BITS-1:0]),
            .read_data(answers[bank*BANK_BITS + column*MACRO_BITS +: MACRO_BITS])
          );
        end
      end
      assign read_data = answers[(BANKS > 1 ? last_bank * BANK_BITS : 0) +: WIDTH];
    end
  endgenerate
endmodule

// One macro, whose port A writes and whose port B reads. Its self-test ports are tied off.
module sg13g2_two_port_sram #(
  parameter ROW_BITS = 8,
  parameter BITS = 16
) (
  input wire write_clk,
  input wire write,
  input wire [ROW_BITS-1:0] write_row,
  input wire [BITS-1:0] write_data,
  input wire [BITS-1:0] write_mask,
  input wire read_clk,
  input wire read,
  input wire [ROW_BITS-1:0] read_row,
  output wire [BITS-1:0] read_data
);
  wire [BITS-1:0] no_bits = 0;
  wire [ROW_BITS-1:0] no_row = 0;

`define SG13G2_PINS \
  .A_CLK(write_clk), .A_MEN(write), .A_WEN(write), .A_REN(1'b0), .A_ADDR(write_row), \
  .A_DIN(write_data), .A_BM(write_mask), .A_DLY(1'b1), .A_DOUT(), \
  .B_CLK(read_clk), .B_MEN(read), .B_WEN(1'b0), .B_REN(read), .B_ADDR(read_row), \
  .B_DIN(no_bits), .B_BM(no_bits), .B_DLY(1'b1), .B_DOUT(read_data), \
  .A_BIST_EN(1'b0), .A_BIST_CLK(1'b0), .A_BIST_MEN(1'b0), .A_BIST_WEN(1'b0), .A_BIST_REN(1'b0), \
  .A_BIST_ADDR(no_row), .A_BIST_DIN(no_bits), .A_BIST_BM(no_bits), \
  .B_BIST_EN(1'b0), .B_BIST_CLK(1'b0), .B_BIST_MEN(1'b0), .B_BIST_WEN(1'b0), .B_BIST_REN(1'b0), \
  .B_BIST_ADDR(no_row), .B_BIST_DIN(no_bits), .B_BIST_BM(no_bits)

  generate
    if (ROW_BITS == 8 && BITS == 8) begin : of_256x8
      RM_IHPSG13_2P_256x8_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 8 && BITS == 16) begin : of_256x16
      RM_IHPSG13_2P_256x16_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 8 && BITS == 32) begin : of_256x32
      RM_IHPSG13_2P_256x32_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 9 && BITS == 8) begin : of_512x8
      RM_IHPSG13_2P_512x8_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 9 && BITS == 16) begin : of_512x16
      RM_IHPSG13_2P_512x16_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 9 && BITS == 32) begin : of_512x32
      RM_IHPSG13_2P_512x32_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 10 && BITS == 16) begin : of_1024x16
      RM_IHPSG13_2P_1024x16_c2_bm_bist macro (`SG13G2_PINS);
    end
    if (ROW_BITS == 10 && BITS == 32) begin : of_1024x32
      RM_IHPSG13_2P_1024x32_c2_bm_bist macro (`SG13G2_PINS);
    end
  endgenerate
`undef SG13G2_PINS
endmodule
