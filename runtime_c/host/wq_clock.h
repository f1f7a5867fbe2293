/* SPDX-License-Identifier: 0BSD */
/* The finest steady clock that the host has. */
#ifndef WQ_CLOCK_H
#define WQ_CLOCK_H

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <time.h>
#endif

#include <stdint.h>

#define WQ_BILLION 1000000000

/* In nanoseconds. */
static inline int64_t wq_clock_read(void)
{
#if defined(_WIN32)
    LARGE_INTEGER count;
    LARGE_INTEGER rate;
    (void)QueryPerformanceFrequency(&rate);
    (void)QueryPerformanceCounter(&count);
    return ((count.QuadPart / rate.QuadPart) * WQ_BILLION) + (((count.QuadPart % rate.QuadPart) * WQ_BILLION) / rate.QuadPart);
#else
    struct timespec now;
#if defined(__APPLE__)
    (void)clock_gettime(CLOCK_UPTIME_RAW, &now); /* Its CLOCK_MONOTONIC counts whole microseconds. */
#else
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return ((int64_t)now.tv_sec * WQ_BILLION) + (int64_t)now.tv_nsec;
#endif
}

/* The nanoseconds in one of its ticks, or 0 if no two readings in a row are the same. */
static inline int64_t wq_clock_step(void)
{
    int64_t step = 0;
    for (int32_t trial = 0; trial < 8; trial++) {
        const int64_t first = wq_clock_read();
        int64_t next = wq_clock_read();
        if (next == first) {
            while (next == first) {
                next = wq_clock_read();
            }
            if ((step == 0) || ((next - first) < step)) {
                step = next - first;
            }
        }
    }
    return step;
}

#endif
