// The harness as Verilator compiles it, with the interface that native.cpp steps.

#include <cerrno>
#include <cstring>
#include <memory>

#include "Vtop.h"
#include "Vtop___024root.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

void Vtop___024root___eval(Vtop___024root*);

#define INNER(name) harness_.top->rootp->harness__DOT__##name
#ifdef HAS_NO_PORTS
#define PORT INNER
#else
#define PORT(name) harness_.top->name
#endif
#define TOUCH(name)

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

class Harness {
public:
    Harness(int seed, const char* waves_path) {
        context_.threads(1);
        context_.randReset(2);
        context_.randSeed(seed);
        context_.traceEverOn(VM_TRACE);
        top = std::make_unique<Vtop>(&context_, "");
#if VM_TRACE
        top->trace(&waves_, 99);
        // The tracer was made before the model had set the time scale, and took it for 1 s.
        waves_.set_time_unit(context_.timeunitString());
        waves_.set_time_resolution(context_.timeprecisionString());
        waves_.open(waves_path);
        if (!waves_.isOpen()) throw std::runtime_error(CANNOT_WRITE_WAVES + std::strerror(errno));
#endif
    }

    void enter_thread() { Verilated::threadContextp(&context_); }

    // Returns whether an output may have changed.
    bool settle(uint64_t now_ps) {
        context_.time(now_ps);
        // `eval_step` is this, with two locks round it that take as long as an idle edge.
        if (now_ps && !VM_TRACE) Vtop___024root___eval(top->rootp);
        else top->eval_step();
        return true;
    }

#if VM_TRACE
    void dump(uint64_t now_ps) { waves_.dump(now_ps); }
    void check_waves() const { waves_file_.throw_any_failure(); }
    void close_waves() {
        waves_.close();
        check_waves();
    }
#endif

private:
    VerilatedContext context_;

public:
    std::unique_ptr<Vtop> top;

#if VM_TRACE
private:
    WavesFile waves_file_;
    VerilatedVcdC waves_{&waves_file_};
#endif
};

