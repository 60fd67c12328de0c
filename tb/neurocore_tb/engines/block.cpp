// Clocks one Verilated block. block_simulator.py is the other side, and defines the macros.

#include <cstdint>
#include <cstring>
#include <memory>

#include "Vtop.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

void Vtop___024root___eval(Vtop___024root*);

namespace {

struct Block {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    bool has_run = false;
};

// An input that takes its next value after each clock in which an output was high.
struct Feed {
    const uint8_t* values;
    uint64_t count, taken, input, output;
};

void read_outputs(const Vtop& top, uint64_t* out) { READ_OUTPUTS }
void write_inputs(Vtop& top, const uint64_t* in) { WRITE_INPUTS }

}  // namespace

EXPORT void* block_open(int seed) {
    auto* block = new Block;
    block->context.threads(1);
    block->context.randReset(2);
    block->context.randSeed(seed);
    block->top = std::make_unique<Vtop>(&block->context, "");
    return block;
}

// Each clock has a row of `inputs` and of `outputs`, or all share one where the stride is 0. It
// ends early once an output whose bit is set in `watched` has changed. Returns the clocks done.
EXPORT uint64_t block_run(void* handle, uint64_t clocks, const uint64_t* inputs, uint64_t in_stride,
                          uint64_t* outputs, uint64_t out_stride, uint64_t watched, Feed* feed) {
    auto& block = *static_cast<Block*>(handle);
    Verilated::threadContextp(&block.context);
    Vtop& top = *block.top;
    uint64_t in[INPUTS], before[OUTPUTS];
    for (uint64_t clock = 0; clock < clocks; ++clock) {
        uint64_t* out = outputs + clock * out_stride;
        std::memcpy(in, inputs + clock * in_stride, sizeof in);
        if (feed) in[feed->input] = feed->taken < feed->count ? feed->values[feed->taken] : 0;
        write_inputs(top, in);
        top.clk = 0;
        // Only the first `eval` needs its locks, which take longer than a small block does.
        if (block.has_run) Vtop___024root___eval(top.rootp);
        else top.eval();
        block.has_run = true;
        read_outputs(top, before);
        if (feed) feed->taken += before[feed->output];
        top.clk = 1;
        Vtop___024root___eval(top.rootp);
        read_outputs(top, out);
        for (int n = 0; n < OUTPUTS; ++n)
            if (watched >> n & 1 && out[n] != before[n]) return clock + 1;
    }
    return clocks;
}

EXPORT void block_close(void* handle) { delete static_cast<Block*>(handle); }
