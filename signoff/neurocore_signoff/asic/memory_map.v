// A Yosys techmap that makes register files of each memory. One of another kind is left as it
// is, and the script then stops.
(* techmap_celltype = "$mem_v2" *)
module memory_to_register_file (
    RD_CLK, RD_EN, RD_ARST, RD_SRST, RD_ADDR, RD_DATA, WR_CLK, WR_EN, WR_ADDR, WR_DATA
);
    parameter MEMID = "", SIZE = 1, OFFSET = 0, ABITS = 1, WIDTH = 1, INIT = 0;
    parameter RD_PORTS = 1, RD_CLK_ENABLE = 0, RD_CLK_POLARITY = 0, RD_TRANSPARENCY_MASK = 0;
    parameter RD_COLLISION_X_MASK = 0, RD_WIDE_CONTINUATION = 0, RD_CE_OVER_SRST = 0;
    parameter RD_ARST_VALUE = 0, RD_SRST_VALUE = 0, RD_INIT_VALUE = 0;
    parameter WR_PORTS = 1, WR_CLK_ENABLE = 1, WR_CLK_POLARITY = 1, WR_PRIORITY_MASK = 0;
    parameter WR_WIDE_CONTINUATION = 0;
    parameter _TECHMAP_BITS_CONNMAP_ = 1, _TECHMAP_CONNMAP_WR_EN_ = 0;

    input [RD_PORTS-1:0] RD_CLK, RD_EN, RD_ARST, RD_SRST;
    input [RD_PORTS*ABITS-1:0] RD_ADDR;
    output [RD_PORTS*WIDTH-1:0] RD_DATA;
    input [WR_PORTS-1:0] WR_CLK;
    input [WR_PORTS*WIDTH-1:0] WR_EN, WR_DATA;
    input [WR_PORTS*ABITS-1:0] WR_ADDR;

    wire _TECHMAP_FAIL_ =
        WR_PORTS != 1 || !WR_CLK_ENABLE || !WR_CLK_POLARITY || RD_CLK_ENABLE || OFFSET;

    function same_enable(input integer one, input integer other);
        same_enable = _TECHMAP_CONNMAP_WR_EN_[one*_TECHMAP_BITS_CONNMAP_ +: _TECHMAP_BITS_CONNMAP_]
            == _TECHMAP_CONNMAP_WR_EN_[other*_TECHMAP_BITS_CONNMAP_ +: _TECHMAP_BITS_CONNMAP_];
    endfunction

    // The bits of the lane that begins at `first`, or 0 if none begins there.
    function integer lane_bits(input integer first);
        begin
            lane_bits = 0;
            if (first == 0 || !same_enable(first, first ? first - 1 : 0))
                while (first + lane_bits < WIDTH && same_enable(first, (first + lane_bits) % WIDTH))
                    lane_bits = lane_bits + 1;
        end
    endfunction

    // Neighbouring bits that share a write enable are a lane, and each lane is a file.
    genvar first, r;
    for (first = 0; first < WIDTH; first = first + 1) begin : lane
        localparam BITS = lane_bits(first);
        if (BITS) begin : begins
            wire [RD_PORTS*BITS-1:0] data;
            register_file #(.WIDTH(BITS), .WORDS(SIZE), .ADDRESS_BITS(ABITS), .READS(RD_PORTS)) words (
                .clk(WR_CLK), .write(WR_EN[first]), .write_address(WR_ADDR),
                .write_data(WR_DATA[first +: BITS]), .read_address(RD_ADDR), .read_data(data)
            );
            for (r = 0; r < RD_PORTS; r = r + 1) begin : port
                assign RD_DATA[r*WIDTH + first +: BITS] = data[r*BITS +: BITS];
            end
        end
    end
endmodule
