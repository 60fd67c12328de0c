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

EXPORT void core_close(void* handle, Report* report) {
    const std::unique_ptr<Core> core(static_cast<Core*>(handle));
    if (core) reporting_errors(report, [&] { core->close_waves(); });
}
