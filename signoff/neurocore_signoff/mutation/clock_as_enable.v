// For Yosys' techmap: a flip-flop takes its input in each step in which its clock has the level
// that follows its edge. The clocks are free inputs, so the steps hold every order of their edges.
(* techmap_celltype = "$dff" *)
module without_reset (CLK, D, Q);
    parameter WIDTH = 1, CLK_POLARITY = 1;
    input CLK;
    input [WIDTH-1:0] D;
    output [WIDTH-1:0] Q;
    \$ff #(.WIDTH(WIDTH)) _TECHMAP_REPLACE_ (.D(CLK == CLK_POLARITY ? D : Q), .Q(Q));
endmodule

(* techmap_celltype = "$adff" *)
module with_reset (CLK, ARST, D, Q);
    parameter WIDTH = 1, CLK_POLARITY = 1, ARST_POLARITY = 1, ARST_VALUE = 0;
    input CLK, ARST;
    input [WIDTH-1:0] D;
    output [WIDTH-1:0] Q;
    (* init = ARST_VALUE *) wire [WIDTH-1:0] held;
    wire resets = ARST == ARST_POLARITY;
    assign Q = resets ? ARST_VALUE : held;
    \$ff #(.WIDTH(WIDTH)) flip_flop (.D(!resets && CLK == CLK_POLARITY ? D : Q), .Q(held));
endmodule
