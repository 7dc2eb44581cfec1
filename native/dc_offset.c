/* Telling a converter that wakes up from a sound: its DC offset arrives as a step, and may then drain away.
 * No sound through a microphone stays to one side for as long. */
#include "internal.h"

static double steepest(const double *x, size_t from, size_t to, size_t *at) {
    double largest = 0;
    for (size_t i = from + 1; i < to; i++)
        if (fabs(x[i] - x[i - 1]) > largest) largest = fabs(x[i] - x[i - 1]), *at = i;
    return largest;
}

/* Where x jumps far more than anywhere else, and then stays displaced for `lasting` samples or to its end;
 * 0 if nowhere. The converter's filter may ring for `ringing` samples on either side. */
size_t npk_find_step(const double *x, size_t count, size_t ringing, size_t lasting) {
    size_t at = 0, elsewhere;
    double jump = steepest(x, 0, count, &at);
    size_t before = at > ringing ? at - ringing : 1, after = fewer(at + ringing, count - 1);
    if (jump <= 3 * larger(steepest(x, 0, before, &elsewhere), steepest(x, after, count, &elsewhere))) return 0;
    if (at + ringing >= count) return at; /* too late to tell */

    size_t span = fewer(before, lasting), left = fewer(count - after, lasting), parts = fewer(left, 4);
    double old = mean(x + before - span, span), sign = x[at] > x[at - 1] ? 1 : -1;
    for (size_t k = 0; k < parts; k++)
        if (sign * (mean_of_part(x + after, left, k, parts) - old) < jump / 4) return 0;
    return at;
}

/* Whether x moves one way throughout, without haste, and by much more than its own sound. */
bool npk_is_draining(const double *x, size_t count) {
    enum { PARTS = 8 };
    if (count < 2 * PARTS) return false;
    double part[PARTS];
    for (size_t k = 0; k < PARTS; k++) part[k] = mean_of_part(x, count, k, PARTS);
    double fall = part[0] - part[PARTS - 1];
    for (size_t k = 1; k < PARTS; k++)
        if ((part[k - 1] - part[k]) * fall <= 0) return false;
    size_t last = count / PARTS;
    double sound = sqrt(spread(x + count - last, last, part[PARTS - 1]) / (double)last);
    return fabs(part[0] - part[1]) < fabs(fall) / 2 && fabs(fall) > 10 * sound;
}
