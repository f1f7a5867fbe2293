/* An Arduino Mega 2560 in simavr, held in reset until the first byte comes.
 * The arguments are the hex files of its bootloader and its sketch.
 * Its serial port is the terminal on standard input, and it runs no faster than the real one. */
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#define HERTZ 16000000
#define CYCLES_PER_BYTE (10 * HERTZ / 115200)
#define BOOT_SECTION 0x3E000

static void sent(avr_irq_t *irq, uint32_t value, void *unused) {
    const uint8_t byte = (uint8_t)value;
    if (write(STDIN_FILENO, &byte, 1) < 0) exit(1);
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **files) {
    avr_t *avr = avr_make_mcu_by_name("atmega2560");
    uint32_t no_flags = 0;
    fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);
    avr_init(avr);
    avr->frequency = HERTZ;
    for (int i = 1; i < count; i++) {
        ihex_chunk_p chunks;
        const int found = read_ihex_chunks(files[i], &chunks);
        for (int k = 0; k < found; k++) memcpy(&avr->flash[chunks[k].baseaddr], chunks[k].data, chunks[k].size);
    }
    avr->codeend = avr->flashend;
    avr->pc = avr->reset_pc = BOOT_SECTION;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), sent, NULL);
    avr_irq_t *received = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    poll(&(struct pollfd){ STDIN_FILENO, POLLIN, 0 }, 1, -1);
    const double began = seconds();
    for (;;) {
        uint8_t byte;
        /* A little slower than the line, since simavr's UART counts a parity bit. */
        for (const avr_cycle_count_t end = avr->cycle + 5 * CYCLES_PER_BYTE / 4; avr->cycle < end;) {
            if (avr_run(avr) >= cpu_Done) return 1;
        }
        if (read(STDIN_FILENO, &byte, 1) == 1) avr_raise_irq(received, byte);
        if ((double)avr->cycle / HERTZ > seconds() - began) usleep(1000);
    }
}
