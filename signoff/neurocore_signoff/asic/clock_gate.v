// A Yosys techmap, since the library has no clock gate.
module clock_gate (input clk, input enable, output gated);
    wire held;
    LATCH latch (.CLK(~clk), .D(enable), .Q(held));
    AND2X2 gate (.A(clk), .B(held), .Y(gated));
endmodule
