// A synchronizer whose second flip-flop is on the falling edge. Latency: one clock.
module neurocore__half_clock_synchronizer #(
  parameter WIDTH = 1
) (
  input wire clk,
  input wire rst,
  input wire [WIDTH-1:0] i,
  output reg [WIDTH-1:0] o
);
  reg [WIDTH-1:0] metastable;

  always @(posedge clk, posedge rst) begin
    if (rst) begin
      metastable <= {WIDTH{1'b0}};
    end else begin
      metastable <= i;
    end
  end

  always @(negedge clk, posedge rst) begin
    if (rst) begin
      o <= {WIDTH{1'b0}};
    end else begin
      o <= metastable;
    end
  end
endmodule
