// Sets all of `held` when `i` rises, with no clock. Bit n falls n + 1 clocks after `i` does.
module neurocore__release_synchronizer #(
  parameter STAGES = 2
) (
  input wire clk,
  input wire i,
  output reg [STAGES-1:0] held
);
  always @(posedge clk, posedge i) begin
    if (i) begin
      held <= {STAGES{1'b1}};
    end else begin
      held <= {held[STAGES-2:0], 1'b0};
    end
  end
endmodule
