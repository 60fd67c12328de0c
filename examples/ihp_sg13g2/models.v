// SPDX-License-Identifier: BSD-2-Clause
//
// Simulation models of the SG13G2 cells that the primitives in this folder use, and of the
// flip-flop. They are our own, and have no timing. Before a tape-out, simulate with
// the models of the process design kit.

module sg13g2_slgcp_1 (input wire CLK, GATE, SCE, output wire GCLK);
  reg is_open;

  /* verilator lint_off LATCH */
  always @* if (!CLK) is_open = GATE | SCE;
  /* verilator lint_on LATCH */
  assign GCLK = CLK & is_open;
endmodule

// The model that Yosys makes of this cell has an inverter before its reset. A netlist then has
// thousands of different resets, each of which a simulator must watch.
module sg13g2_dfrbpq_1 (input wire CLK, D, RESET_B, output reg Q);
  always @(posedge CLK, negedge RESET_B) Q <= RESET_B ? D : 1'b0;
endmodule

// Port A writes and port B reads. Any other use of a macro gives X, since it is not modelled.
`define SG13G2_SRAM(ROW_BITS, BITS) ( \
  input wire A_CLK, A_MEN, A_WEN, A_REN, A_DLY, B_CLK, B_MEN, B_WEN, B_REN, B_DLY, \
  input wire A_BIST_EN, A_BIST_CLK, A_BIST_MEN, A_BIST_WEN, A_BIST_REN, \
  input wire B_BIST_EN, B_BIST_CLK, B_BIST_MEN, B_BIST_WEN, B_BIST_REN, \
  input wire [ROW_BITS-1:0] A_ADDR, B_ADDR, A_BIST_ADDR, B_BIST_ADDR, \
  input wire [BITS-1:0] A_DIN, A_BM, A_BIST_DIN, A_BIST_BM, B_DIN, B_BM, B_BIST_DIN, B_BIST_BM, \
  output wire [BITS-1:0] A_DOUT, \
  output reg [BITS-1:0] B_DOUT \
); \
  reg [BITS-1:0] rows [0:(1 << ROW_BITS) - 1]; \
  wire is_modelled = A_DLY & B_DLY & ~(A_BIST_EN | B_BIST_EN | A_REN | B_WEN); \
  assign A_DOUT = {BITS{1'bx}}; \
  always @(posedge A_CLK) if (A_MEN & A_WEN) rows[A_ADDR] <= rows[A_ADDR] & ~A_BM | A_DIN & A_BM; \
  always @(posedge B_CLK) if (B_MEN & B_REN) B_DOUT <= is_modelled ? rows[B_ADDR] : {BITS{1'bx}};

module RM_IHPSG13_2P_256x8_c2_bm_bist `SG13G2_SRAM(8, 8)
endmodule
module RM_IHPSG13_2P_256x16_c2_bm_bist `SG13G2_SRAM(8, 16)
endmodule
module RM_IHPSG13_2P_256x32_c2_bm_bist `SG13G2_SRAM(8, 32)
endmodule
module RM_IHPSG13_2P_512x8_c2_bm_bist `SG13G2_SRAM(9, 8)
endmodule
module RM_IHPSG13_2P_512x16_c2_bm_bist `SG13G2_SRAM(9, 16)
endmodule
module RM_IHPSG13_2P_512x32_c2_bm_bist `SG13G2_SRAM(9, 32)
endmodule
module RM_IHPSG13_2P_1024x16_c2_bm_bist `SG13G2_SRAM(10, 16)
endmodule
module RM_IHPSG13_2P_1024x32_c2_bm_bist `SG13G2_SRAM(10, 32)
endmodule
`undef SG13G2_SRAM
