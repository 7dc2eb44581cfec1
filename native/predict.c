/* Inventing the second before a sound, by linear prediction backwards in time. */
#include "internal.h"

static const double PI = 3.14159265358979323846;

/* The mean under a bell-shaped window, which low tones disturb far less than the plain one. */
static double direct_current(const double *x, size_t count) {
    double sum = 0, weights = 0;
    for (size_t i = 0; i < count; i++) {
        double t = ((double)i + 0.5) / (double)count, weight = t * t * (1 - t) * (1 - t);
        sum += weight * (x[i] - x[0]);
        weights += weight;
    }
    return x[0] + sum / weights;
}

/* Burg's method, with a parabolic window that keeps a tone's phase from biasing its frequency.
 * `ahead` and `behind` come in as the signal and are used up. Returns how many reflections it found. */
static int find_reflections(double *ahead, double *behind, size_t count, double reflection[ORDER]) {
    int order = 0;
    for (double first_power = 0; order < ORDER && (size_t)order < count / 3; order++) {
        double cross = 0, power = 0;
        size_t pairs = count - (size_t)order - 1;
        ahead++;
        for (size_t i = 0; i < pairs; i++) {
            double weight = (double)(i + 1) * (double)(pairs - i);
            cross += weight * ahead[i] * behind[i];
            power += weight * (ahead[i] * ahead[i] + behind[i] * behind[i]);
        }
        if (order == 0) first_power = power;
        if (power <= 1e-22 * first_power) break; /* only rounding is left to predict */
        double k = reflection[order] = larger(-1, smaller(1, -2 * cross / power));
        for (size_t i = 0; i < pairs; i++) {
            double error = ahead[i];
            ahead[i] += k * behind[i];
            behind[i] += k * error;
        }
    }
    return order;
}

/* Fills `past` with what came before x[0]. A lattice stays stable where the direct form would not. */
static void run_backwards(const double *x, const double *reflection, int order, double *past, size_t count) {
    double lattice[ORDER + 1] = {0}, loudest = 0;
    for (int i = order - 1; i >= 0; i--) {
        double error = x[i], delayed = error;
        loudest = larger(loudest, fabs(x[i]));
        for (int m = 0; m < order; m++) {
            double old = lattice[m];
            lattice[m] = delayed;
            delayed = old + reflection[m] * error;
            error += reflection[m] * old;
        }
    }
    /* Noise cannot be predicted far, and soon dies away. */
    for (int faint = 0; count && faint <= ORDER; faint = fabs(lattice[0]) > 1e-7 * loudest ? 0 : faint + 1) {
        double error = 0;
        for (int m = order - 1; m >= 0; m--) {
            error -= reflection[m] * lattice[m];
            lattice[m + 1] = lattice[m] + reflection[m] * error;
        }
        past[--count] = lattice[0] = error;
    }
    memset(past, 0, count * sizeof *past);
}

/* `past` is also the workspace, so it has room for twice `count`. */
static void predict(const double *x, size_t count, double *past, size_t past_count) {
    double reflection[ORDER];
    memcpy(past, x, count * sizeof *x);
    memcpy(past + count, x, count * sizeof *x);
    int order = find_reflections(past, past + count, count, reflection);
    run_backwards(x, reflection, order, past, past_count);
}

/* The cubic B-spline's weights for four knots, at a place `t` of the way from the second to the third. */
static void spline(double t, double weight[4]) {
    double u = 1 - t;
    weight[0] = u * u * u / 6;
    weight[1] = 2.0 / 3 - t * t * (1 - t / 2);
    weight[2] = 2.0 / 3 - u * u * (1 - u / 2);
    weight[3] = t * t * t / 6;
}

/* Adds `sign` times the spline to x, whose samples k x `step` lie at knot[k], for `spans` spans. */
static void add_spline(const double *knot, size_t spans, size_t step, double sign, double *x) {
    for (size_t phase = 0; phase < step; phase++) {
        double w[4];
        spline((double)phase / (double)step, w);
        for (const double *k = knot; k < knot + spans; k++)
            x[(size_t)(k - knot) * step + phase] += sign * (w[0] * k[-1] + w[1] * k[0] + w[2] * k[1] + w[3] * k[2]);
    }
}

/* The reverse: local means of x. Only knot[2] to knot[spans - 2] have all their samples. */
static void find_knots(const double *x, size_t spans, size_t step, double *knot) {
    memset(knot - 1, 0, (spans + 3) * sizeof *knot);
    for (size_t phase = 0; phase < step; phase++) {
        double w[4];
        spline((double)phase / (double)step, w);
        for (size_t k = 0; k < spans; k++)
            for (int j = 0; j < 4; j++) (knot + k)[j - 1] += w[j] * x[k * step + phase] / (double)step;
    }
}

/* A predictor that spans under a millisecond loses a hum in broadband noise. So the low frequencies are taken
 * out as a spline, whose knots have a predictor of their own. */
static void predict_in_two_bands(npk_meter *meter, double *x, size_t count, size_t step) {
    size_t second = (size_t)meter->design.rate_hz, spans = count / step, past_spans = second / step;
    double *knot = meter->knots + past_spans + 1;
    find_knots(x, spans, step, knot);
    predict(knot + 2, spans - 3, meter->knots, past_spans + 3);
    add_spline(knot, spans - 3, step, -1, x);
    predict(x, (spans - 3) * step, meter->past, second);
    add_spline(knot - past_spans, past_spans, step, 1, meter->past + second % step);
}

/* How much of x tells of its past: if a bang breaks into quiet and dies away, only what comes before it. */
static size_t before_any_bang(const double *x, size_t count, size_t rise) {
    double loudest = 0, quiet = 0;
    for (size_t i = 0; i < count; i++) loudest = larger(loudest, fabs(x[i] - x[0]));
    size_t onset = 0, quarter = count / 4;
    while (fabs(x[onset] - x[0]) < loudest / 4) onset++;
    if (onset < 2 * rise) return count;
    for (size_t i = 0; i < onset - rise; i++) quiet = larger(quiet, fabs(x[i] - x[0]));
    bool dies = spread(x + count - quarter, quarter, x[0]) < spread(x, count, x[0]) / 16;
    return quiet < loudest / 50 && dies ? onset - rise : count;
}

/* Fills meter->past with a second that fades in from a constant, which it returns, and runs on into x. */
double npk_invent_past(npk_meter *meter, const double *x, size_t count) {
    size_t second = (size_t)meter->design.rate_hz, fade = second / 2, step = second / KNOT_RATE_HZ;
    count = before_any_bang(x, count, step + 1);
    double *past = meter->past, *sound = meter->squares, offset = direct_current(x, count);
    for (size_t i = 0; i < count; i++) sound[i] = x[i] - offset;
    if (step >= 2 && count >= 16 * step) predict_in_two_bands(meter, sound, count, step);
    else predict(sound, count, past, second);

    double centre = direct_current(past, second);
    for (size_t i = 0; i < fade; i++)
        past[i] = centre + (past[i] - centre) * (1 - cos(PI * (double)i / (double)fade)) / 2;
    for (size_t i = 0; i < second; i++) past[i] += offset;
    return offset + centre;
}
