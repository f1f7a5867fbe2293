/* SPDX-License-Identifier: 0BSD */
#include "expect.h"
#include "wq_interface.h"

static wq_reading read_one(float value, float wanted_theta, float wanted_clamped)
{
    const float box[2] = { -1, 2 };
    float theta, clamped;
    wq_reading reading = { 1, 0, 0 };
    wq_read(1, &value, box, &theta, &clamped, &reading);
    EXPECT(theta == wanted_theta && clamped == wanted_clamped);
    return reading;
}

int main(void)
{
    const float limits[8] = { 1, 2, -1, 1, -WQ_UNBOUNDED, WQ_UNBOUNDED, -1, 1 };
    const float values[4] = { NAN, -5, INFINITY, 0.25f };
    const float upper = 0, allowance = 1e-6f;
    float out[4], lower[2] = { 1e-7f, 1e-5f };
    EXPECT(read_one(2, 2, 2).outside == 0);
    EXPECT(read_one(-1.5f, -1.5f, -1).outside == 1);
    EXPECT(read_one(200, 200, 2).scale == 100);
    EXPECT(read_one(NAN, 0.5f, 0.5f).bad == 1 && read_one(-3e38f, 0.5f, 0.5f).bad == 1);
    wq_write(4, values, limits, out);
    EXPECT(out[0] == 1 && out[1] == -1 && out[2] == 0 && out[3] == 0.25f);
    EXPECT(wq_uncross(1, &lower[0], &upper, &allowance, 1) == 0 && lower[0] == 0);
    EXPECT(wq_uncross(1, &lower[1], &upper, &allowance, 1) == 1);
    return 0;
}
