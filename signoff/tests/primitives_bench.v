// Holds a RAM and a clock gate to the behaviour that the head of each generic primitive promises.
module bench;
  parameter WIDTH = 8, DEPTH = 16, LANES = 1, SEED = 1;
  localparam ADDRESS_BITS = $clog2(DEPTH), BITS = WIDTH / LANES;

  reg clk = 0, enable = 0, test_enable = 0, is_open, read_enable;
  reg [LANES-1:0] write_enable;
  reg [ADDRESS_BITS-1:0] write_address, read_address;
  reg [WIDTH-1:0] write_data, wanted, words [0:DEPTH-1];
  wire [WIDTH-1:0] read_data;
  wire gated_clk;
  integer step, lane, seed = SEED, collisions = 0;

  neurocore__clock_gate gate (clk, enable, test_enable, gated_clk);
  neurocore__ram #(WIDTH, DEPTH, ADDRESS_BITS, LANES) ram (
    gated_clk, write_enable, write_address, write_data, read_enable, read_address, read_data
  );

  initial begin
    for (step = 0; step < 8 * DEPTH + 1000; step = step + 1) begin
      {enable, test_enable, write_enable, read_enable} = $random(seed);
      write_data = {$random(seed), $random(seed), $random(seed), $random(seed)};
      read_address = {$random(seed)} % 4 ? {$random(seed)} % DEPTH : write_address;
      write_address = {$random(seed)} % 4 ? {$random(seed)} % DEPTH : read_address;
      if (step < DEPTH) {enable, write_enable, read_enable} = ~1;
      if (step < DEPTH) write_address = step;
      is_open = enable | test_enable;
      if (is_open && read_enable) wanted = words[read_address];
      if (is_open && read_enable && write_enable && read_address == write_address)
        collisions = collisions + 1;
      for (lane = 0; lane < LANES; lane = lane + 1)
        if (is_open && write_enable[lane])
          words[write_address][lane*BITS +: BITS] = write_data[lane*BITS +: BITS];
      #1 if (gated_clk !== 0) $fatal(1, "the gate is open while the clock is low");
      clk = 1;
      #1 {enable, test_enable} = $random(seed);
      #1 if (gated_clk !== is_open) $fatal(1, "the gate changes within a high phase");
      if (read_data !== wanted) $fatal(1, "read %h for %h", read_data, wanted);
      clk = 0;
      #1;
    end
    if (collisions > 10) $display("PASS");
  end
endmodule
