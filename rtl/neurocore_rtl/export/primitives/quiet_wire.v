// A plain wire, which needs no cell and need not be replaced.
//
// The simulator Verilator works out logic whenever a flip-flop before it is clocked. Behind
// its form of this wire, it does so only when the value changes, and so it skips an idle block.
module neurocore__quiet_wire #(
  parameter WIDTH = 1
) (
  input wire [WIDTH-1:0] i,
  output wire [WIDTH-1:0] o
);
`ifdef VERILATOR
  reg [WIDTH-1:0] passed;

  always @(i) passed <= i;
  assign o = passed;
`else
  assign o = i;
`endif
endmodule
