// Turns the ways in which Verilog can stop a simulation into exceptions.

#include <cstdarg>
#include <cstdio>
#include <stdexcept>
#include <utility>
#include <string>

#include "verilated.h"

struct CoreStopped : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// `$error` and `$fatal` print their text, and then stop the simulation without it.
static thread_local std::string last_error;

int core_print(const char* format, ...) {
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    const std::string line = text;
    if (line.find("%Error") == line.npos && line.find("%Fatal") == line.npos) return std::fputs(text, stdout);
    last_error = line.substr(0, line.find_last_not_of('\n') + 1);
    return 0;
}

// An edited core must not end the process that has loaded it.
void vl_fatal(const char* file, int line, const char*, const char* message) {
    const std::string source = file ? file : "";
    std::string text = source + ":" + std::to_string(line) + ": " + message;
    if (!last_error.empty()) text += " after " + std::exchange(last_error, "");
    // An error of Verilator's own runtime names a C++ file, or none.
    if (source.empty() || source.find(".cpp") != source.npos) throw std::runtime_error(text);
    throw CoreStopped(text);
}
void vl_finish(const char* file, int line, const char*) { vl_fatal(file, line, "", "$finish"); }
