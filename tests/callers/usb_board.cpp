/* Runs the test sketch on a stand-in for a board with built-in USB, which drops what it prints while its port is closed. */
#include <stdint.h>
#include <stdio.h>
#include <iostream>

static uint32_t now;
static uint32_t micros() { return now += 7; }
static uint32_t millis() { return now / 1000; }
static void delay(uint32_t milliseconds) { now += 1000 * milliseconds; }
#define F(text) (text)

static struct {
    bool open;
    explicit operator bool() { return open; }
    void begin(long) {}
    int available() { return 0; }
    int read() { return -1; }
    void write(uint8_t) {}
    template <class T> void print(T value) { if (open) std::cout << value; }
    template <class T> void println(T value) { print(value); print("\n"); }
} Serial;

#include "ctl_board_test.ino"

int main() {
    setup();
    for (int k = 0; k < 40; k++) {
        Serial.open = k / 10 % 2;
        loop();
    }
}
