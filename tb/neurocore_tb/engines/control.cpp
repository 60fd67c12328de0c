// Clocks the control side of the Verilated core. control_simulator.py is the other side, and
// defines the macros.

#include <cstdint>
#include <cstring>
#include <memory>

#include "Vtop.h"
#include "Vtop__Syms.h"
#include "verilated.h"
#include "verilated_syms.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

void Vtop___024root___eval(Vtop___024root*);
void Vtop___024root___eval_settle(Vtop___024root*);

namespace {

constexpr uint8_t SELECT_LOW = 1, DATA_HIGH = 2;
constexpr int RESET_CLOCKS = 16;

// Python reads and writes this directly.
struct Wires {
    uint64_t now_ps, edges;
    // What the host puts on the bus at each falling edge, from edge `bus_start` on.
    const uint8_t* bus;
    uint64_t bus_start, bus_length;
    // The latest bits that the chip has sent, and how many it has sent in all.
    uint64_t heard, heard_bits;
    uint32_t inputs[INPUTS];
    uint8_t pins[PIN_BYTES];
};

struct Core {
    Wires wires{};
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
};

bool pins_changed(Core& core) {
    const Vtop& top = *core.top;
    uint8_t pins[PIN_BYTES];
    READ_PINS
    if (!std::memcmp(pins, core.wires.pins, PIN_BYTES)) return false;
    std::memcpy(core.wires.pins, pins, PIN_BYTES);
    return true;
}

void pass_edge(Core& core) {
    Wires& wires = core.wires;
    Vtop& top = *core.top;
    top.spi_clk = ++wires.edges & 1;
    if (!top.spi_clk) {
        const uint64_t place = wires.edges / 2 - wires.bus_start;
        const uint8_t levels = place < wires.bus_length ? wires.bus[place] : 0;
        top.host_selects = (levels & SELECT_LOW) != 0;
        top.host_data = (levels & DATA_HIGH) != 0;
    } else if (top.csb_oe) {
        wires.heard = wires.heard << 1 | top.data_o;
        ++wires.heard_bits;
    }
    Vtop___024root___eval(top.rootp);
}

}  // namespace

// The core powers up at random, and leaves reset at time 0, which is falling edge 0.
EXPORT void* control_open(int seed) {
    auto* core = new Core;
    core->context.threads(1);
    core->context.randReset(2);
    core->context.randSeed(seed);
    core->top = std::make_unique<Vtop>(&core->context, "");
    Vtop& top = *core->top;
    const uint32_t* in = core->wires.inputs;
    WRITE_INPUTS
    top.host_selects = top.host_data = top.resetb = 0;
    for (int edge = 0; edge <= 2 * RESET_CLOCKS; ++edge) {
        top.spi_clk = top.rec_clk = edge & 1;
        top.eval();
    }
    top.resetb = 1;
    top.eval();
    return core;
}

EXPORT void* control_wires(Core* core) { return &core->wires; }

// Applies the inputs, and runs until that time or until a pin has changed. Returns whether one has.
EXPORT bool control_run(Core* core, uint64_t until_ps) {
    Verilated::threadContextp(&core->context);
    Wires& wires = core->wires;
    Vtop& top = *core->top;
    const uint32_t* in = wires.inputs;
    WRITE_INPUTS
    Vtop___024root___eval(top.rootp);
    while (!pins_changed(*core)) {
        const uint64_t edge_ps = (wires.edges + 1) * HALF_PERIOD_PS;
        if (edge_ps > until_ps) {
            wires.now_ps = until_ps;
            return false;
        }
        wires.now_ps = edge_ps;
        pass_edge(*core);
    }
    return true;
}

// Verilator keeps all variables of a model in one object. A copy is good for this model alone.
EXPORT uint64_t control_state_bytes() { return sizeof(Wires) + sizeof(Vtop__Syms); }

EXPORT void control_save(Core* core, char* state) {
    std::memcpy(state, &core->wires, sizeof(Wires));
    std::memcpy(state + sizeof(Wires), core->top->rootp->vlSymsp, sizeof(Vtop__Syms));
}

EXPORT void control_restore(Core* core, const char* state) {
    std::memcpy(&core->wires, state, sizeof(Wires));
    std::memcpy(static_cast<void*>(core->top->rootp->vlSymsp), state + sizeof(Wires),
                sizeof(Vtop__Syms));
}

// Returns false if there is no such variable, or if the logic has overwritten it at once.
EXPORT bool control_flip(Core* core, const char* scope_name, const char* name, int word, int bit) {
    Verilated::threadContextp(&core->context);
    const VerilatedScope* scope = core->context.scopeFind(scope_name);
    const VerilatedVar* variable = scope ? scope->varFind(name) : nullptr;
    if (!variable) return false;
    uint8_t& byte = static_cast<uint8_t*>(variable->datap())[word * variable->entSize() + bit / 8];
    const uint8_t flipped = byte ^= 1 << bit % 8;
    Vtop___024root___eval_settle(core->top->rootp);
    return byte == flipped;
}

EXPORT void control_close(Core* core) {
    // A model takes its scopes out of the thread's context, which may be one that is gone.
    Verilated::threadContextp(&core->context);
    delete core;
}
