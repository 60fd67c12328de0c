// Takes the place of cocotb's own main program, after native.cpp. That program visits every list of
// callbacks at each edge of a clock. This one steps the clocks until cocotb has something to do.

#include "verilated_vpi.h"

extern "C" void vlog_startup_routines_bootstrap();

static uint64_t plusarg(const std::string& name, int count, char** arguments) {
    const std::string start = "+" + name;
    for (char** each = arguments; each != arguments + count; ++each)
        if (start.compare(0, start.npos, *each, std::min(start.size(), std::strlen(*each))) == 0)
            return std::stoull(*each + start.size());
    throw std::runtime_error("the plusarg " + start + " is missing");
}

// Runs the coroutines that are due, and applies what they write.
static void serve_cocotb() {
    VerilatedVpi::callTimedCbs();
    do {
        while (VerilatedVpi::callValueCbs()) {}
        VerilatedVpi::doInertialPuts();
    } while (VerilatedVpi::callCbs(cbReadWriteSynch));
    VerilatedVpi::callCbs(cbReadOnlySynch);
}

int main(int count, char** arguments) {
    Setup setup = SETUP;
    setup.modulator_period_ps = plusarg("modulator_period_ps=", count, arguments);
    setup.seed = plusarg("verilator+seed+", count, arguments);
    Report report{};
    Core core(setup, report);
    Harness& harness_ = core.harness();
    VerilatedContext& context = *Verilated::threadContextp();
    context.commandArgs(count, arguments);
    context.fatalOnVpiError(false);
    core.advance({0, true});

    context.time(0);
    vlog_startup_routines_bootstrap();
    VerilatedVpi::callCbs(cbStartOfSimulation);
    serve_cocotb();
    for (uint64_t due_ps; !context.gotFinish() && (due_ps = VerilatedVpi::cbNextDeadline()) != NEVER;) {
        const bool spi_clk_runs = PORT(inputs)[SPI_CLK_RUNS / 32] >> SPI_CLK_RUNS % 32 & 1;
        INNER(wake) ^= core.advance({due_ps, spi_clk_runs});
        context.time(report.time_ps);
        serve_cocotb();
    }
    VerilatedVpi::callCbs(cbEndOfSimulation);
}
