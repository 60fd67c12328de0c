import pytest

from neurocore_signoff.benches.builds import Build

#: A machine that goes round three of the serializer's four states, with a bit that is always 0.
SMALL_CHIP = r"""module block(clk, rst, go, flags);
  input clk;
  input rst;
  input go;
  output [1:0] flags;
  \block.serializer  serializer (.clk(clk), .rst(rst), .go(go), .flags(flags));
endmodule

module \block.serializer (clk, rst, go, flags);
  input clk;
  input rst;
  input go;
  output [1:0] flags;
  reg [1:0] state;
  wire at_end = state >= 2'd2;
  assign flags = {1'b0, at_end};
  always @(posedge clk, posedge rst)
    if (rst) state <= 2'd0;
    else if (at_end) state <= 2'd0;
    else if (go) state <= state + 2'd1;
endmodule
"""


@pytest.fixture
def small_build():
    return Build("core", "block", SMALL_CHIP, ())
