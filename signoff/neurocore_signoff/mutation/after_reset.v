// For Yosys' techmap: starts each flip-flop as a reset leaves it.
(* techmap_celltype = "$adff" *)
module after_reset (CLK, ARST, D, Q);
    parameter WIDTH = 1, CLK_POLARITY = 1, ARST_POLARITY = 1, ARST_VALUE = 0;
    input CLK, ARST;
    input [WIDTH-1:0] D;
    output [WIDTH-1:0] Q;
    (* init = ARST_VALUE *) wire [WIDTH-1:0] held;
    assign Q = held;
    \$adff #(
        .WIDTH(WIDTH), .ARST_VALUE(ARST_VALUE),
        .CLK_POLARITY(CLK_POLARITY), .ARST_POLARITY(ARST_POLARITY)
    ) flip_flop (.CLK(CLK), .ARST(ARST), .D(D), .Q(held));
endmodule
