// Runs a harness that makes its own clocks, until the harness ends the simulation.

#include "Vtop.h"
#include "verilated.h"

int main(int argc, char** argv) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(argc, argv);
    context.traceEverOn(VM_TRACE);
    Vtop top(&context, "");
    for (top.eval(); !context.gotFinish() && top.eventsPending(); top.eval())
        context.time(top.nextTimeSlot());
    top.final();
}

