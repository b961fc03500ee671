// The other end of a simulated board's serial cable.

#include <cstdint>
#include <deque>

#include "Vtop.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

struct OneThread : VerilatedContext {
    OneThread() { threads(1); }
};

struct Pins {
    int divisor;
    int64_t patience;  // Clocks of silence after which no answer will come.
    OneThread context;
    Vtop top{&context};
    std::deque<bool> levels;  // Of rx, one for each clock to come.

    void clock() {
        top.rx = levels.empty() || levels.front();
        if (!levels.empty()) levels.pop_front();
        top.clk = 0;
        top.eval();
        top.clk = 1;
        top.eval();
    }

    void wait(int clocks) {
        while (clocks--) clock();
    }

    // Called in the first clock of a start bit. Returns within the stop bit.
    uint8_t read_byte() {
        uint8_t byte = 0;
        wait(divisor / 2);
        for (int bit = 0; bit < 8; ++bit) wait(divisor), byte |= top.tx << bit;
        wait(divisor);
        return byte;
    }
};

}  // namespace

// Resets the design, and runs it until LED 0 is lit or the patience is used up.
EXPORT Pins* pins_open(int divisor, int64_t patience) {
    Pins* pins = new Pins{divisor, patience};
    pins->top.rst = 1;
    pins->clock();
    pins->top.rst = 0;
    while (patience-- && !(pins->top.leds & 1)) pins->clock();
    return pins;
}

EXPORT void pins_close(Pins* pins) { delete pins; }

EXPORT int pins_leds(Pins* pins) { return pins->top.leds; }

EXPORT void pins_send(Pins* pins, const uint8_t* bytes, int count) {
    for (int k = 0; k < count; ++k) {
        const int framed = 1 << 9 | bytes[k] << 1;
        for (int bit = 0; bit < 10; ++bit) {
            pins->levels.insert(pins->levels.end(), pins->divisor, framed >> bit & 1);
        }
    }
}

// Stores bytes up to and with `last`, and at most `room` of them. Returns how many.
EXPORT int pins_receive(Pins* pins, uint8_t* bytes, int room, int last) {
    int count = 0;
    for (int64_t silent = 0; silent < pins->patience && count < room;) {
        pins->clock();
        silent += pins->levels.empty();
        if (pins->top.tx) continue;
        silent = 0;
        if ((bytes[count++] = pins->read_byte()) == last) break;
    }
    return count;
}
