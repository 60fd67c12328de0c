// A memory of flip-flops, since the library has no RAM: a tree with up to 16 branches at each
// level. Only the branch that is addressed sees the clock, the data or the address change.
// Branches that are alike are one module, and are synthesized once.
module register_file #(parameter WIDTH = 1, WORDS = 2, ADDRESS_BITS = 1, READS = 1) (
    input clk,
    input write,
    input [ADDRESS_BITS-1:0] write_address,
    input [WIDTH-1:0] write_data,
    input [READS*ADDRESS_BITS-1:0] read_address,
    output reg [READS*WIDTH-1:0] read_data
);
    localparam LOW_BITS = WORDS > 16 ? ($clog2(WORDS) - 1) / 4 * 4 : 0;
    localparam BRANCH_WORDS = 1 << LOW_BITS;
    localparam BRANCHES = (WORDS + BRANCH_WORDS - 1) / BRANCH_WORDS;

    wire write_clk;
    clock_gate gate (.clk(clk), .enable(write), .gated(write_clk));

    wire [BRANCHES*READS*WIDTH-1:0] answers;
    genvar b, r;
    for (b = 0; b < BRANCHES; b = b + 1) begin : branch
        wire written = write && write_address >> LOW_BITS == b;
        wire [READS*WIDTH-1:0] data;
        wire [READS-1:0] read;
        for (r = 0; r < READS; r = r + 1) begin : port
            assign read[r] = read_address[r*ADDRESS_BITS +: ADDRESS_BITS] >> LOW_BITS == b;
            assign answers[(b*READS + r)*WIDTH +: WIDTH] = data[r*WIDTH +: WIDTH] & {WIDTH{read[r]}};
        end
        if (LOW_BITS == 0) begin : leaf
            wire word_clk;
            reg [WIDTH-1:0] word;
            clock_gate gate (.clk(write_clk), .enable(written), .gated(word_clk));
            always @(posedge word_clk) word <= write_data;
            assign data = {READS{word}};
        end else begin : inner
            localparam LEFT = WORDS - b * BRANCH_WORDS;
            wire [READS*LOW_BITS-1:0] low_address;
            for (r = 0; r < READS; r = r + 1) begin : port
                assign low_address[r*LOW_BITS +: LOW_BITS] =
                    read_address[r*ADDRESS_BITS +: LOW_BITS] & {LOW_BITS{read[r]}};
            end
            register_file #(
                .WIDTH(WIDTH), .WORDS(LEFT < BRANCH_WORDS ? LEFT : BRANCH_WORDS),
                .ADDRESS_BITS(LOW_BITS), .READS(READS)
            ) words (
                .clk(write_clk), .write(written), .write_address(write_address[LOW_BITS-1:0]),
                .write_data(write_data & {WIDTH{written}}),
                .read_address(low_address), .read_data(data)
            );
        end
    end

    integer each;
    always @* begin
        read_data = 0;
        for (each = 0; each < BRANCHES; each = each + 1)
            read_data = read_data | answers[each*READS*WIDTH +: READS*WIDTH];
    end
endmodule
