// An event-driven, two-state simulator of a flat netlist without delays. It counts each net's
// changes. gate_simulator.py is the other side of this interface.

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#define GATES_EXPORT extern "C" __attribute__((visibility("default")))

namespace gates {

// A gate or a latch looks its output up in `table`. A flip-flop's inputs are D, the clock, and
// clear and preset, which are active low; its `table` is the clock's level after the active edge.
struct Cell {
    int32_t inputs[4], output, table;
};

// The gates come first, each after its drivers. Python owns all of these arrays.
struct Circuit {
    const Cell* cells;
    const int32_t *first_reader, *readers, *input_nets, *output_nets;
    uint8_t* levels;
    uint64_t* changes;
    int32_t gates, flip_flops, inputs, outputs;
};

static Circuit circuit;
static std::vector<uint64_t> stale;
static std::vector<uint8_t> last_clock;
static std::vector<std::pair<int32_t, uint8_t>> captured;

static void set(int32_t net, uint8_t level) {
    if (circuit.levels[net] == level) return;
    circuit.levels[net] = level;
    ++circuit.changes[net];
    for (int32_t at = circuit.first_reader[net]; at < circuit.first_reader[net + 1]; ++at)
        stale[circuit.readers[at] / 64] |= 1ull << circuit.readers[at] % 64;
}

static void evaluate(int32_t index) {
    const Cell& cell = circuit.cells[index];
    const uint8_t* levels = circuit.levels;
    const uint8_t a = levels[cell.inputs[0]], b = levels[cell.inputs[1]];
    const uint8_t c = levels[cell.inputs[2]], d = levels[cell.inputs[3]];
    if (index < circuit.gates)
        return set(cell.output, cell.table >> (a | b << 1 | c << 2 | d << 3) & 1);
    const bool clocked = b != last_clock[index] && b == cell.table;
    last_clock[index] = b;
    if (!c || !d) captured.emplace_back(cell.output, c);
    else if (clocked) captured.emplace_back(cell.output, a);
}

// All clocks have passed their gates before a flip-flop changes, as in a balanced tree.
static void settle() {
    do {
        for (const auto& [net, level] : captured) set(net, level);
        captured.clear();
        for (std::size_t word = 0; word < stale.size(); ++word)
            while (const uint64_t bits = stale[word]) {
                stale[word] = bits & (bits - 1);
                evaluate(word * 64 + __builtin_ctzll(bits));
            }
    } while (!captured.empty());
}

}  // namespace gates

GATES_EXPORT void gates_load(const gates::Circuit* loaded) {
    using namespace gates;
    circuit = *loaded;
    const int32_t cells = circuit.gates + circuit.flip_flops;
    stale.assign(cells / 64 + 1, 0);
    last_clock.assign(cells, 0);
    for (int32_t index = 0; index < cells; ++index) {
        stale[index / 64] |= 1ull << index % 64;
        last_clock[index] = circuit.cells[index].table;
    }
    settle();
}

GATES_EXPORT void gates_step(const uint32_t* inputs, uint32_t* outputs) {
    using namespace gates;
    for (int32_t bit = 0; bit < circuit.inputs; ++bit)
        set(circuit.input_nets[bit], inputs[bit / 32] >> bit % 32 & 1);
    settle();
    for (int32_t bit = 0; bit < circuit.outputs; ++bit) {
        if (bit % 32 == 0) outputs[bit / 32] = 0;
        outputs[bit / 32] |= uint32_t{circuit.levels[circuit.output_nets[bit]]} << bit % 32;
    }
}
