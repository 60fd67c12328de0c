// Takes the place of Verilator's own vl_fatal in a program that runs under cocotb.
// Verilator's version flushes the waves first, and so deadlocks if writing them has failed.

#include <cstdio>
#include <cstdlib>

void vl_fatal(const char* file, int line, const char*, const char* message) {
    if (file && *file) std::printf("%%Error: %s:%d: %s\n", file, line, message);
    else std::printf("%%Error: %s\n", message);
    std::fflush(stdout);
    std::_Exit(EXIT_FAILURE);
}
