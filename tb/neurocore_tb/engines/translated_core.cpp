// The harness as the translator writes it, with the interface that native.cpp steps.

#include <stdexcept>

#define WITH_MODEL
#include "model.h"

#define PORT(name) harness_.name
#define INNER(name) harness_.name
#define TOUCH(name) harness_.touch_##name()

// The translator takes no Verilog that can stop a simulation.
struct CoreStopped : std::exception {};

struct Harness : translated::Model {
    Harness(int seed, const char*) : Model(seed) {}
    void enter_thread() {}
    __attribute__((always_inline)) bool settle(uint64_t) { return Model::settle(); }
};

