// Feeds random bits, and checks each count against the sinc2 formula of docs/reference/link-format.md.

module sample_stream_tb;
  localparam CHANNELS = 16, STEPS = 32, FRAMES = 8;
  localparam CLOCKS = (FRAMES * STEPS + 4) * 16;
  // What an idle modulator would have left to the first frame.
  localparam IDLE_SUM = 248;

  reg clk = 0, resetb = 0;
  reg [CHANNELS-1:0] mod_bits = 0;
  wire mod_read, sample_valid;
  wire [3:0] sample_channel;
  wire [15:0] sample;

  sample_stream dut (
      .clk(clk),
      .resetb(resetb),
      .mod_read(mod_read),
      .mod_bits(mod_bits),
      .sample_valid(sample_valid),
      .sample_channel(sample_channel),
      .sample(sample)
  );

  reg [CHANNELS-1:0] fed[0:(FRAMES+1)*STEPS-1];
  integer reads = 0, samples = 0, expected;

  function integer count_of(input integer frame, input integer channel);
    integer k;
    begin
      count_of = frame == 0 ? IDLE_SUM : 0;
      for (k = 0; k < STEPS; k = k + 1) begin
        count_of = count_of + (STEPS - k) * fed[frame*STEPS+k][channel];
        if (frame > 0) count_of = count_of + k * fed[(frame-1)*STEPS+k][channel];
      end
    end
  endfunction

  always #5 clk = !clk;

  always @(posedge clk) begin
    if (mod_read) begin
      fed[reads] <= mod_bits;
      reads <= reads + 1;
      mod_bits <= $random;
    end
    if (sample_valid) begin
      expected = count_of(samples / CHANNELS, samples % CHANNELS);
      if (sample !== expected || sample_channel !== samples % CHANNELS)
        $fatal(1, "sample %0d is %0d on channel %0d, and should be %0d", samples, sample,
               sample_channel, expected);
      samples <= samples + 1;
    end
  end

  initial begin
    repeat (2) @(negedge clk);
    resetb = 1;
    repeat (CLOCKS) @(negedge clk);
    if (samples != FRAMES * CHANNELS) $fatal(1, "%0d samples came", samples);
    $display("PASS: %0d samples", samples);
    $finish;
  end
endmodule
