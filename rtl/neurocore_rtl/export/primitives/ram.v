// A RAM with one write port and one read port on one clock. It has no reset.
//
// Each bit of `write_enable` writes one lane of the word. `read_data` follows one clock after
// `read_enable`, and holds otherwise. A read of the word that is being written gives the old word.
module neurocore__ram #(
  parameter WIDTH = 8,
  parameter DEPTH = 16,
  parameter ADDRESS_BITS = 4,
  parameter LANES = 1
) (
  input wire clk,
  input wire [LANES-1:0] write_enable,
  input wire [ADDRESS_BITS-1:0] write_address,
  input wire [WIDTH-1:0] write_data,
  input wire read_enable,
  input wire [ADDRESS_BITS-1:0] read_address,
  output reg [WIDTH-1:0] read_data
);
  localparam BITS = WIDTH / LANES;

  reg [WIDTH-1:0] words [0:DEPTH-1];

  genvar lane;
  generate
    for (lane = 0; lane < LANES; lane = lane + 1) begin : lanes
      always @(posedge clk) begin
        if (write_enable[lane]) begin
          words[write_address][lane*BITS +: BITS] <= write_data[lane*BITS +: BITS];
        end
      end
    end
  endgenerate

  always @(posedge clk) begin
    if (read_enable) begin
      read_data <= words[read_address];
    end
  end
endmodule
