// Runs any core at full rate on whole arrays of 32-bit words. Verilator stores every port as
// little-endian words, so one copy serves ports of all widths.

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "Vtop.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

struct OneThread : VerilatedContext {
    OneThread() { threads(1); }
};

struct Runner {
    OneThread context;
    Vtop top{&context};
    int64_t clocks = 0;

    void fall() {
        top.clk = 0;
        top.eval();
    }
    void rise() {
        top.clk = 1;
        top.eval();
        ++clocks;
    }
};

template <typename Port> void drive(Port& port, const uint32_t* words, size_t count) {
    std::memcpy(&port, words, std::min(sizeof port, 4 * count));
}

template <typename Port> void sample(const Port& port, uint32_t* words, size_t count) {
    std::memset(words, 0, 4 * count);
    std::memcpy(words, &port, std::min(sizeof port, 4 * count));
}

}  // namespace

EXPORT Runner* runner_open() { return new Runner; }

EXPORT void runner_close(Runner* runner) { delete runner; }

EXPORT int64_t runner_clocks(Runner* runner) { return runner->clocks; }

EXPORT void runner_status(Runner* runner, uint32_t* words, int64_t count) {
    for (int k = 0; k < 8; ++k) runner->fall(), runner->rise();  // Derived fields lag a reset.
    sample(runner->top.status, words, count);
}

EXPORT void runner_reset(Runner* runner) {
    Vtop& top = runner->top;
    top.i_valid = top.write_valid = 0;
    top.o_ready = top.rst = 1;
    runner->fall();
    runner->rise();
    top.rst = 0;
}

// Sends `count` pairs of (data, address). Returns how many were taken before the core went quiet.
EXPORT int64_t runner_write(Runner* runner, const uint32_t* pairs, int64_t count, int64_t settle) {
    Vtop& top = runner->top;
    int64_t sent = 0;
    for (int64_t quiet = 0; quiet < settle; ++quiet) {
        top.write_valid = sent < count;
        if (top.write_valid) drive(top.write_payload, pairs + 2 * sent, 2);
        runner->fall();
        if (top.write_valid && top.write_ready) ++sent, quiet = 0;
        runner->rise();
    }
    top.write_valid = 0;
    return sent;
}

// Sends `count` items and stores at most as many results. Returns the number of results, or -1 if
// the core went quiet before taking every item or gave too many.
EXPORT int64_t runner_stream(Runner* runner, const uint32_t* items, int64_t count,
                             int64_t item_words, uint32_t* results, int64_t result_words,
                             int64_t settle) {
    Vtop& top = runner->top;
    int64_t sent = 0, received = 0;
    for (int64_t quiet = 0; quiet < settle; ++quiet) {
        top.i_valid = sent < count;
        if (top.i_valid) drive(top.i_payload, items + sent * item_words, item_words);
        runner->fall();
        if (top.i_valid && top.i_ready) ++sent, quiet = 0;
        if (top.o_valid) {
            if (received == count) return -1;
            sample(top.o_payload, results + received++ * result_words, result_words);
            quiet = 0;
        }
        runner->rise();
    }
    return sent == count ? received : -1;
}
