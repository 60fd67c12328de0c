// Your own design round one generated block: the bits of 16 modulators in, a stream of counts out.
//
//   neurocore generate --block decimator --record-channels 16 -o decimator.v

module sample_stream (
    input clk,
    input resetb,
    // The edge that ends this clock reads `mod_bits`. It is high in one clock of 16.
    output mod_read,
    input [15:0] mod_bits,
    output reg sample_valid,
    output reg [3:0] sample_channel,
    output [15:0] sample
);
  // 16 clocks make a modulator clock, and 32 of those a frame.
  reg [3:0] phase;
  reg [4:0] step;
  reg first_frame;
  reg reading;
  reg [3:0] channel;
  wire frame_valid;

  assign mod_read = &phase;

  neurocore_decimator decimator (
      .clk(clk),
      .resetb(resetb),
      .tick(mod_read),
      .tick_step(step),
      .tick_first(first_frame),
      .mod_bits(mod_bits),
      .frame_valid(frame_valid),
      .count_enable(reading),
      .count_channel({3'd0, channel}),
      .count(sample)
  );

  always @(posedge clk or negedge resetb)
    if (!resetb) begin
      phase <= 0;
      step <= 0;
      first_frame <= 1;
      reading <= 0;
      channel <= 0;
      sample_valid <= 0;
      sample_channel <= 0;
    end else begin
      phase <= phase + 1;
      if (mod_read) step <= step + 1;
      if (mod_read && &step) first_frame <= 0;

      reading <= frame_valid || (reading && !(&channel));
      if (reading) channel <= channel + 1;
      // The count follows its channel by one clock.
      sample_valid <= reading;
      sample_channel <= channel;
    end
endmodule
