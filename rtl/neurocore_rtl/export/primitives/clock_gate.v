// Passes each high phase of `clk` that begins while `enable` or `test_enable` is high.
// `test_enable` is high in reset, and when a tester opens the gates.
//
// The gates only save power. On an FPGA, replace the body by `assign gated_clk = clk;`.
module neurocore__clock_gate (
  input wire clk,
  input wire enable,
  input wire test_enable,
  output wire gated_clk
);
  reg is_open;

  // The latch keeps a change of `enable` from cutting a high phase short.
  /* verilator lint_off LATCH */
  always @* begin
    if (!clk) begin
      is_open = enable | test_enable;
    end
  end
  /* verilator lint_on LATCH */

  assign gated_clk = clk & is_open;
endmodule
