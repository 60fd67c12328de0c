// SPDX-License-Identifier: BSD-2-Clause

// The core's clock gate as a cell of IHP's SG13G2.
module neurocore__clock_gate (
  input wire clk,
  input wire enable,
  input wire test_enable,
  output wire gated_clk
);
  sg13g2_slgcp_1 gate (.CLK(clk), .GATE(enable), .SCE(test_enable), .GCLK(gated_clk));
endmodule
