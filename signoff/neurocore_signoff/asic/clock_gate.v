// A Yosys techmap: the gates that this flow adds become the core's own primitive.
module clock_gate (input clk, input enable, output gated);
    neurocore__clock_gate gate (.clk(clk), .enable(enable), .test_enable(1'b0), .gated_clk(gated));
endmodule
