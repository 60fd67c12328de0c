// Offers the `Core` of native.cpp to Python. native_core.py is the other side of this interface.

#define EXPORT extern "C" __attribute__((visibility("default")))

template <typename Action>
static void reporting_errors(Report* report, Action action) {
    static thread_local std::string message;
    try {
        action();
    } catch (const std::exception& error) {
        message = error.what();
        report->error = message.c_str();
        report->core_stopped = dynamic_cast<const CoreStopped*>(&error) != nullptr;
    }
}

EXPORT void* core_open(const Setup* setup, Report* report) {
    Core* core = nullptr;
    reporting_errors(report, [&] { core = new Core(*setup, *report); });
    return core;
}

EXPORT void core_advance(void* core, const Step* steps, uint64_t count, Report* report) {
    reporting_errors(report, [&] {
        for (uint64_t index = 0; index < count; ++index)
            static_cast<Core*>(core)->advance(steps[index]);
    });
}

// Takes the cores from edge to edge together, so that none runs past a change of another's outputs.
EXPORT void cores_advance(Core* const* cores, const Step* steps, uint64_t count, Report* report) {
    reporting_errors(report, [&] {
        uint64_t until_ps = NEVER, now_ps = report->time_ps;
        for (uint64_t n = 0; n < count; ++n) until_ps = std::min(until_ps, steps[n].until_ps);
        bool changed = false;
        for (uint64_t n = 0; n < count; ++n) {
            Step inputs = steps[n];
            inputs.until_ps = now_ps;
            changed |= cores[n]->advance(inputs);
        }
        while (!changed && now_ps < until_ps) {
            now_ps = until_ps;
            for (uint64_t n = 0; n < count; ++n) now_ps = std::min(now_ps, cores[n]->next_edge_ps());
            for (uint64_t n = 0; n < count; ++n)
                changed |= cores[n]->advance({now_ps, steps[n].spi_clk_runs});
        }
        for (uint64_t n = 0; changed && n < count; ++n)
            cores[n]->advance({now_ps + cores[n]->report_delay_ps(), steps[n].spi_clk_runs});
    });
}

EXPORT void core_close(void* handle, Report* report) {
    const std::unique_ptr<Core> core(static_cast<Core*>(handle));
    if (core) reporting_errors(report, [&] { core->close_waves(); });
}
