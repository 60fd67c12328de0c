// A plain wire, which synthesis turns into no cell. `assign o = i;` may replace the body.
//
// The simulator Verilator works out logic whenever a flip-flop before it is clocked. Behind this
// form of a wire, it does so only when the value changes, and so it skips an idle block.
module neurocore__quiet_wire #(
  parameter WIDTH = 1
) (
  input wire [WIDTH-1:0] i,
  output reg [WIDTH-1:0] o
);
  always @(i) o <= i;
endmodule
