/* SPDX-License-Identifier: 0BSD */
#include "expect.h"
#include "wq_interface.h"

static wq_reading read_loose(float value, const float *loose, float wanted_theta, float wanted_clamped)
{
    const float box[2] = { -1, 2 };
    float theta, clamped;
    wq_reading reading = { 1, 1, 0, 0 };
    wq_read(1, &value, box, loose, &theta, &clamped, &reading);
    EXPECT(theta == wanted_theta && clamped == wanted_clamped);
    return reading;
}

static wq_reading read_one(float value, float wanted_theta, float wanted_clamped)
{
    return read_loose(value, NULL, wanted_theta, wanted_clamped);
}

static void a_bound_may_be_infinite_on_its_loose_side_alone(void)
{
    const float up = 1;
    const wq_reading reading = read_loose(INFINITY, &up, WQ_LARGEST_PARAMETER, 2);
    EXPECT(reading.bad == 0 && reading.scale == 1 && reading.spread > 1e17f);
    EXPECT(read_loose(-200, &up, -200, -1).scale == 100);
    EXPECT(read_loose(-INFINITY, &up, 0.5f, 0.5f).bad == 1 && read_loose(NAN, &up, 0.5f, 0.5f).bad == 1);
}

/* Only the middle row's terms are small. The first does not cross, and the last does by a rounding of its own. */
static int32_t crosses(float middle)
{
    const float upper[3] = { 0 }, slopes[3] = { 1, 1, 1 }, theta[2] = { 1e9f, 1 };
    const wq_index places[6] = { 0, 0, 1, 1, 2, 0 };
    wq_slopes sides[2] = { { slopes, places, 3, 0 }, { NULL, NULL, 0, 0 } };
    float lower[3] = { -1, middle, 10 };
    const int32_t crossed = wq_uncross(3, lower, upper, sides, theta);
    EXPECT(crossed || (lower[0] == -1 && lower[1] == 0 && lower[2] == 0));
    return crossed;
}

int main(void)
{
    const float limits[8] = { 1, 2, -1, 1, -WQ_UNBOUNDED, WQ_UNBOUNDED, -1, 1 };
    const float values[4] = { NAN, -5, INFINITY, 0.25f };
    float out[4];
    EXPECT(read_one(2, 2, 2).outside == 0);
    EXPECT(read_one(-1.5f, -1.5f, -1).outside == 1);
    EXPECT(read_one(200, 200, 2).scale == 100);
    EXPECT(read_one(NAN, 0.5f, 0.5f).bad == 1 && read_one(-3e38f, 0.5f, 0.5f).bad == 1);
    wq_write(4, values, limits, out);
    EXPECT(out[0] == 1 && out[1] == -1 && out[2] == 0 && out[3] == 0.25f);
    EXPECT(crosses(1e-7f) == 0 && crosses(1e-5f) == 1);
    a_bound_may_be_infinite_on_its_loose_side_alone();
    return 0;
}
