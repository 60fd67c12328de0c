// Applies rows of input levels to a Verilated core, and keeps the pins' levels after each row.
// pin_simulator.py is the other side of this interface, and defines the macros.

#include <cstdint>
#include <cstring>
#include <memory>

#include "Vtop.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

void Vtop___024root___eval(Vtop___024root*);

struct Core {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    bool has_run = false;
    std::string error;
};

EXPORT Core* pins_open(int seed, int count, const char** plusargs) {
    auto* core = new Core;
    core->context.threads(1);
    core->context.randReset(2);
    core->context.randSeed(seed);
    core->context.commandArgs(count, plusargs);
    core->top = std::make_unique<Vtop>(&core->context, "");
    return core;
}

// Returns null, or why the core has stopped.
EXPORT const char* pins_run(Core* core, uint64_t rows, const uint8_t* inputs, uint8_t* levels) {
    Verilated::threadContextp(&core->context);
    Vtop& top = *core->top;
    try {
        for (uint64_t row = 0; row < rows; ++row) {
            std::memcpy(static_cast<void*>(&top.inputs), inputs + row * INPUT_BYTES, INPUT_BYTES);
            core->context.timeInc(ROW_PS);
            // Only the first `eval` needs its locks.
            if (core->has_run) Vtop___024root___eval(top.rootp);
            else top.eval();
            core->has_run = true;
            std::memcpy(levels + row * LEVEL_BYTES, &top.levels, LEVEL_BYTES);
        }
    } catch (const std::exception& error) {
        core->error = error.what();
        return core->error.c_str();
    }
    return nullptr;
}

EXPORT void pins_close(Core* core) {
    // The model leaves the thread's current context, which may be that of a core that is gone.
    Verilated::threadContextp(&core->context);
    delete core;
}
