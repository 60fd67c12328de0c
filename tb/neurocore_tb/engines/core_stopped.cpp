// Turns the ways in which Verilog can stop a simulation into exceptions.

#include <stdexcept>
#include <string>

#include "verilated.h"

struct CoreStopped : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// An edited core must not end the process that has loaded it.
void vl_fatal(const char* file, int line, const char*, const char* message) {
    const std::string source = file ? file : "";
    const std::string text = source + ":" + std::to_string(line) + ": " + message;
    // An error of Verilator's own runtime names a C++ file, or none.
    if (source.empty() || source.find(".cpp") != source.npos) throw std::runtime_error(text);
    throw CoreStopped(text);
}
void vl_finish(const char* file, int line, const char*) { vl_fatal(file, line, "", "$finish"); }
