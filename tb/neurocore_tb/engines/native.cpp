// Steps the harness from edge to edge, as its own clocks do in clocks.v.j2.
// verilated_core.cpp or translated_core.cpp comes before this file.

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string>

#define TOGGLE(clock) do { PORT(clock) ^= 1; TOUCH(clock); } while (false)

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

// An optional block's clock runs until it has risen as often as the board asks.
class CountedClock {
public:
    void steer(uint64_t request, uint64_t now_ps) {
        half_ps_ = request >> 32;
        wanted_rises_ = request;
        if (next_ps == NEVER && rises_ != wanted_rises_) next_ps = now_ps + half_ps_;
    }
    void pass_edge(bool has_risen) {
        rises_ += has_risen;
        next_ps = has_risen || rises_ != wanted_rises_ ? next_ps + half_ps_ : NEVER;
    }

    uint64_t next_ps = NEVER;

private:
    uint64_t half_ps_ = 0;
    uint32_t rises_ = 0, wanted_rises_ = 0;
};

// What `Core` does for each counted clock.
#define DECLARE_CLOCK(pin) CountedClock pin##_;
#define LOWER_CLOCK(pin) PORT(pin) = 0;
#define TOGGLE_CLOCK(pin) TOGGLE(pin);
#define STEER_CLOCK(pin) pin##_.steer(PORT(pin##_request), now_ps);
#define NEXT_EDGE(pin) , pin##_.next_ps
#define PASS_EDGE(pin) if (now_ps == pin##_.next_ps) { TOGGLE(pin); pin##_.pass_edge(PORT(pin)); }

template <typename Target>
bool fill(Target& target, Bytes bytes) {
    if (bytes.size > sizeof target) throw std::runtime_error("more bytes than the harness holds");
    if (bytes.size) std::memcpy(static_cast<void*>(&target), bytes.data, bytes.size);
    return bytes.size;
}

class Core {
public:
    Core(const Setup& setup, Report& report)
        : setup_(setup), report_(report), spi_(setup), rec_(setup),
          harness_(setup.seed, setup.waves_path) {
        PORT(spi_clk) = PORT(rec_clk) = 0;
#ifdef HAS_UPLINK
        PORT(link_clk) = 0;
#endif
        EACH_COUNTED_CLOCK(LOWER_CLOCK)
#ifdef HAS_POLLED_OUTPUTS
        report.polled_outputs = &PORT(polled_outputs);
#endif
        report.outputs = &PORT(outputs);
        report.link_words = &INNER(link_words);
    }

    Harness& harness() { return harness_; }
    uint64_t report_delay_ps() const { return setup_.report_delay_ps; }
    uint64_t next_edge_ps() const {
        return std::min({spi_.next_ps, rec_.next_ps, link_ps_ EACH_COUNTED_CLOCK(NEXT_EDGE)});
    }

    // Runs until `until_ps`, or until just after an output changes. Returns whether one has.
    bool advance(const Step& step) {
        harness_.enter_thread();
        std::memcpy(seen_outputs_, &PORT(outputs), sizeof seen_outputs_);
        if (fill(PORT(inputs), step.inputs)) TOUCH(inputs);
        if (fill(INNER(mod_words), step.mod_words)) TOUCH(mod_words);
#ifdef HAS_SPIKES
        if (fill(INNER(spike_words), step.spike_words)) TOUCH(spike_words);
#endif
#if VM_TRACE
        fill(PORT(traces), step.traces);
#endif
        uint64_t now_ps = report_.time_ps;
        spi_.steer(step.spi_clk_runs, now_ps);
        bool changed = settle(now_ps, step.inputs.size || step.traces.size);
        // Two pulses at power-up, for the reason that clocks.v.j2 gives.
        for (; power_up_edges_; --power_up_edges_) {
            TOGGLE(rec_clk);
            EACH_COUNTED_CLOCK(TOGGLE_CLOCK)
            settle(now_ps, true);
        }
        EACH_COUNTED_CLOCK(STEER_CLOCK)
        while (!changed && (now_ps = next_edge_ps()) <= step.until_ps) {
            EACH_COUNTED_CLOCK(PASS_EDGE)
            if (now_ps == spi_.next_ps) {
                TOGGLE(spi_clk);
                spi_.pass_edge();
            }
            if (now_ps == rec_.next_ps) {
                TOGGLE(rec_clk);
                rec_.pass_edge();
            }
#ifdef HAS_UPLINK
            const bool link_turns = now_ps == link_ps_;
            if (link_turns) TOGGLE(link_clk);
            changed = settle(now_ps, true);
            link_ps_ += link_turns * PORT(link_half_ps);
#else
            changed = settle(now_ps, true);
#endif
        }
        report_.time_ps = changed ? now_ps + setup_.report_delay_ps : step.until_ps;
        report_.record_outputs = PORT(record_outputs);
        report_.mod_clocks = INNER(mod_clocks);
        report_.link_words_done = INNER(link_words_done);
#ifdef HAS_SPIKES
        report_.spike_samples = INNER(spike_samples);
#endif
#if VM_TRACE
        harness_.check_waves();
#endif
        return changed;
    }

    void close_waves() {
#if VM_TRACE
        harness_.close_waves();
#endif
    }

private:
    // Returns whether an output has changed in this step.
    __attribute__((always_inline)) bool settle(uint64_t now_ps, bool has_news) {
        const bool moved = harness_.settle(now_ps);
#if VM_TRACE
        // A time is dumped once, so time 0 only after the last edge of the power-up.
        const bool shown = setup_.waves_start_ps <= now_ps && now_ps <= setup_.waves_stop_ps;
        if (has_news && shown && power_up_edges_ <= 1) harness_.dump(now_ps);
#endif
        return moved && (PORT(record_outputs) != report_.record_outputs
                         || std::memcmp(seen_outputs_, &PORT(outputs), sizeof seen_outputs_) != 0);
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
    EACH_COUNTED_CLOCK(DECLARE_CLOCK)
    Harness harness_;
    unsigned char seen_outputs_[sizeof PORT(outputs)];
};

}  // namespace
