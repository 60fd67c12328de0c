// Steps the Verilated harness from edge to edge, as its own clocks do under cocotb.
// native_core.py is the other side of this interface.

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string>

#include "Vtop.h"
#include "Vtop___024root.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

#define EXPORT extern "C" __attribute__((visibility("default")))

void Vtop___024root___eval(Vtop___024root*);

namespace {

constexpr uint64_t NEVER = UINT64_MAX;

struct Setup {
    uint64_t spi_period_ps, turn_ps, modulator_period_ps, clock_multiple, grid_ps, report_delay_ps;
    uint64_t waves_start_ps, waves_stop_ps;
    const char* waves_path;
    int32_t seed;
};

struct Bytes {
    const char* data;
    uint64_t size;
};

// An empty field leaves its variable in the harness unchanged.
struct Step {
    uint64_t until_ps;
    uint64_t spi_clk_runs;
    Bytes inputs, mod_words, spike_words, traces;
};

struct Report {
    uint64_t time_ps;
    uint32_t record_outputs, mod_clocks, spike_samples, link_words_done;
    const void *outputs, *polled_outputs, *link_words;
    const char* error;
    uint32_t core_stopped;
};

#if VM_TRACE
const std::string CANNOT_WRITE_WAVES = "cannot write the waves: ";

// Verilator takes a failed write for fatal, even in a destructor. So the failure is kept for later.
class WavesFile : public VerilatedVcdFile {
public:
    ssize_t write(const char* bytes, ssize_t size) override {
        const ssize_t written = failure_ ? size : VerilatedVcdFile::write(bytes, size);
        if (written >= 0 || errno == EINTR) return written;
        failure_ = errno;
        return size;
    }
    void throw_any_failure() const {
        if (failure_) throw std::runtime_error(CANNOT_WRITE_WAVES + std::strerror(failure_));
    }

private:
    int failure_ = 0;
};
#endif

// spi_clk stops and starts only between turns, so the slots keep their place in time.
class SpiClock {
public:
    explicit SpiClock(const Setup& setup)
        : next_ps(setup.spi_period_ps / 2), half_ps_(next_ps), turn_ps_(setup.turn_ps) {}

    void steer(bool runs, uint64_t now_ps) {
        runs_ = runs;
        if (runs && next_ps == NEVER) next_ps = (now_ps / turn_ps_ + 1) * turn_ps_ + half_ps_;
    }
    void pass_edge() { next_ps = !runs_ && next_ps % turn_ps_ == 0 ? NEVER : next_ps + half_ps_; }

    uint64_t next_ps;

private:
    const uint64_t half_ps_, turn_ps_;
    bool runs_ = true;
};

// Each edge is on the time grid, and the edges of a modulator clock fill its period exactly.
class RecClock {
public:
    explicit RecClock(const Setup& setup)
        : grid_ps_(setup.grid_ps),
          edges_(2 * setup.clock_multiple),
          half_ps_(setup.modulator_period_ps / grid_ps_ / edges_ * grid_ps_),
          remainder_(setup.modulator_period_ps / grid_ps_ % edges_) {
        pass_edge();
    }

    void pass_edge() {
        owed_ += remainder_;
        const bool longer = owed_ >= edges_;
        next_ps += half_ps_ + longer * grid_ps_;
        owed_ -= longer * edges_;
    }

    uint64_t next_ps = 0;

private:
    const uint64_t grid_ps_, edges_, half_ps_, remainder_;
    uint64_t owed_ = 0;
};

template <typename Target>
void fill(Target& target, Bytes bytes) {
    if (bytes.size > sizeof target) throw std::runtime_error("more bytes than the harness holds");
    if (bytes.size) std::memcpy(static_cast<void*>(&target), bytes.data, bytes.size);
}

class Core {
public:
    Core(const Setup& setup, Report& report)
        : setup_(setup), report_(report), spi_(setup), rec_(setup) {
        context_.threads(1);
        context_.randReset(2);
        context_.randSeed(setup.seed);
        context_.traceEverOn(VM_TRACE);
        top_ = std::make_unique<Vtop>(&context_, "");
        top_->spi_clk = top_->rec_clk = 0;
#ifdef HAS_UPLINK
        top_->link_clk = 0;
#endif
#ifdef HAS_POWER_CLOCK
        top_->power_clk = 0;
        report.polled_outputs = &top_->polled_outputs;
#endif
        report.outputs = &top_->outputs;
        report.link_words = &top_->rootp->harness__DOT__link_words;
#if VM_TRACE
        top_->trace(&waves_, 99);
        // The tracer was made before the model had set the time scale, and took it for 1 s.
        waves_.set_time_unit(context_.timeunitString());
        waves_.set_time_resolution(context_.timeprecisionString());
        waves_.open(setup.waves_path);
        if (!waves_.isOpen()) throw std::runtime_error(CANNOT_WRITE_WAVES + std::strerror(errno));
#endif
    }

    // Runs until `until_ps`, or until just after an output changes.
    void advance(const Step& step) {
        Verilated::threadContextp(&context_);
        auto& root = *top_->rootp;
        std::memcpy(seen_outputs_, &top_->outputs, sizeof seen_outputs_);
        fill(top_->inputs, step.inputs);
        fill(root.harness__DOT__mod_words, step.mod_words);
#ifdef HAS_SPIKES
        fill(root.harness__DOT__spike_words, step.spike_words);
#endif
#if VM_TRACE
        fill(top_->traces, step.traces);
#endif
        uint64_t now_ps = report_.time_ps;
        spi_.steer(step.spi_clk_runs, now_ps);
        bool changed = (step.inputs.size || step.traces.size) && settle(now_ps);
        // Two pulses at power-up, for the reason that clocks.v.j2 gives.
        for (; power_up_edges_; --power_up_edges_) {
            top_->rec_clk ^= 1;
            settle(now_ps);
        }
#ifdef HAS_POWER_CLOCK
        const uint64_t power_half_ps = top_->power_request >> 32;
        const uint32_t power_clocks = top_->power_request;
        if (power_ps_ == NEVER && power_rises_ != power_clocks) power_ps_ = now_ps + power_half_ps;
#endif
        while (!changed
               && (now_ps = std::min({spi_.next_ps, rec_.next_ps, link_ps_, power_ps_})) <= step.until_ps) {
#ifdef HAS_POWER_CLOCK
            if (now_ps == power_ps_) {
                power_rises_ += top_->power_clk ^= 1;
                const bool goes_on = top_->power_clk || power_rises_ != power_clocks;
                power_ps_ = goes_on ? now_ps + power_half_ps : NEVER;
            }
#endif
            if (now_ps == spi_.next_ps) {
                top_->spi_clk ^= 1;
                spi_.pass_edge();
            }
            if (now_ps == rec_.next_ps) {
                top_->rec_clk ^= 1;
                rec_.pass_edge();
            }
#ifdef HAS_UPLINK
            const bool link_turns = now_ps == link_ps_;
            top_->link_clk ^= link_turns;
            changed = settle(now_ps);
            link_ps_ += link_turns * top_->link_half_ps;
#else
            changed = settle(now_ps);
#endif
        }
        report_.time_ps = changed ? now_ps + setup_.report_delay_ps : step.until_ps;
        report_.record_outputs = top_->record_outputs;
        report_.mod_clocks = root.harness__DOT__mod_clocks;
        report_.link_words_done = root.harness__DOT__link_words_done;
#ifdef HAS_SPIKES
        report_.spike_samples = root.harness__DOT__spike_samples;
#endif
#if VM_TRACE
        waves_file_.throw_any_failure();
#endif
    }

    void close_waves() {
#if VM_TRACE
        waves_.close();
        waves_file_.throw_any_failure();
#endif
    }

private:
    // Returns whether an output has changed in this step.
    bool settle(uint64_t now_ps) {
        context_.time(now_ps);
#if VM_TRACE
        top_->eval_step();
#else
        // `eval_step` is this, with two locks round it that take as long as an idle edge.
        if (now_ps) Vtop___024root___eval(top_->rootp);
        else top_->eval_step();
#endif
#if VM_TRACE
        // A time is dumped once, so time 0 only after the last edge of the power-up.
        const bool shown = setup_.waves_start_ps <= now_ps && now_ps <= setup_.waves_stop_ps;
        if (shown && power_up_edges_ <= 1) waves_.dump(now_ps);
#endif
        return top_->record_outputs != report_.record_outputs
               || std::memcmp(seen_outputs_, &top_->outputs, sizeof seen_outputs_) != 0;
    }

    const Setup setup_;
    Report& report_;
    SpiClock spi_;
    RecClock rec_;
    int power_up_edges_ = 4;
#ifdef HAS_UPLINK
    uint64_t link_ps_ = HAS_UPLINK;  // its first rise
#else
    static constexpr uint64_t link_ps_ = NEVER;
#endif
#ifdef HAS_POWER_CLOCK
    uint64_t power_ps_ = NEVER;
    uint32_t power_rises_ = 0;
#else
    static constexpr uint64_t power_ps_ = NEVER;
#endif
    VerilatedContext context_;
    std::unique_ptr<Vtop> top_;
    unsigned char seen_outputs_[sizeof(Vtop::outputs)];
#if VM_TRACE
    WavesFile waves_file_;
    VerilatedVcdC waves_{&waves_file_};
#endif
};

template <typename Action>
void reporting_errors(Report* report, Action action) {
    static thread_local std::string message;
    try {
        action();
    } catch (const std::exception& error) {
        message = error.what();
        report->error = message.c_str();
        report->core_stopped = dynamic_cast<const CoreStopped*>(&error) != nullptr;
    }
}

}  // namespace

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
