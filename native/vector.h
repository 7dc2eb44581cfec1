/* The inner loops on vectors of LANES doubles, written once with the compiler's vector extensions.
 *
 * The file that includes this defines LANES (2 or 4), and gets a static function for each member of `loops`.
 * The weightings are vectorised along time, and the bank and the response correction across their filters.
 */

#include "shared_loops.h"

typedef double vec __attribute__((vector_size(LANES * 8), aligned(8), may_alias));
typedef double duo __attribute__((vector_size(16), aligned(8), may_alias));

/* ---- All that differs between processors ---- */

#if LANES == 4
INLINE vec all(double x) { return (vec){x, x, x, x}; }
INLINE vec gather(const double *x, size_t apart) { return (vec){x[0], x[apart], x[2 * apart], x[3 * apart]}; }
#else
INLINE vec all(double x) { return (vec){x, x}; }
INLINE vec gather(const double *x, size_t apart) { return (vec){x[0], x[apart]}; }
#endif

#if LANES == 4
#define vec_max _mm256_max_pd
#define vec_min _mm256_min_pd
#elif defined __SSE2__
#define vec_max _mm_max_pd
#define vec_min _mm_min_pd
#elif defined __aarch64__
#define vec_max vmaxq_f64
#define vec_min vminq_f64
#else
INLINE vec vec_max(vec a, vec b) { return (vec){larger(a[0], b[0]), larger(a[1], b[1])}; }
INLINE vec vec_min(vec a, vec b) { return (vec){smaller(a[0], b[0]), smaller(a[1], b[1])}; }
#endif

INLINE vec load(const double *x) { return *(const vec *)x; }
INLINE void store(double *x, vec value) { *(vec *)x = value; }

INLINE double total(vec v) {
    double sum = v[0];
    UNROLLED for (int lane = 1; lane < LANES; lane++) sum += v[lane];
    return sum;
}

INLINE duo totals(vec a, vec b) {
#if LANES == 4
    vec pairs = (vec){a[0], b[0], a[2], b[2]} + (vec){a[1], b[1], a[3], b[3]};
    return (duo){pairs[0], pairs[1]} + (duo){pairs[2], pairs[3]};
#else
    return (duo){a[0], b[0]} + (duo){a[1], b[1]};
#endif
}

/* ---- Input ---- */

static extremes copy(const double *values, size_t count, double *x) {
    enum { WAYS = 4 }; /* independent chains, to hide each instruction's latency */
    vec low[WAYS], high[WAYS], poison[WAYS];
    UNROLLED for (int w = 0; w < WAYS; w++) low[w] = high[w] = all(values[0]), poison[w] = all(0);
    size_t i = 0;
    for (; i + WAYS * LANES <= count; i += WAYS * LANES)
        UNROLLED for (int w = 0; w < WAYS; w++) {
            vec v = load(values + i + w * LANES);
            store(x + i + w * LANES, v);
            low[w] = vec_min(low[w], v);
            high[w] = vec_max(high[w], v);
            poison[w] += v * 0; /* NaN from NaN and from infinity */
        }
    for (; i < count; i++) {
        x[i] = values[i];
        low[0] = vec_min(low[0], all(x[i]));
        high[0] = vec_max(high[0], all(x[i]));
        poison[0] += x[i] * 0;
    }
    extremes found = {x[0], x[0]};
    for (int w = 0; w < WAYS; w++) {
        if (isnan(total(poison[w]))) return (extremes){-INFINITY, INFINITY};
        for (int lane = 0; lane < LANES; lane++)
            found = (extremes){smaller(found.low, low[w][lane]), larger(found.high, high[w][lane])};
    }
    return found;
}

/* ---- The response correction, across resonators ---- */

enum { SET = NPK_RESONATOR_SET / LANES, MOST_WAYS = 4 }; /* vectors in a set, and in the registers at once */

/* One sample. As in band_step, `older` becomes the newest. The stages are apart so that no step waits. */
INLINE vec resonator_step(double x, int ways, const npk_correction *c, int first, const vec *newer, vec *older) {
    vec out[MOST_WAYS];
    UNROLLED for (int k = 0; k < ways; k++) older[k] = x - load(c->a2 + first + k * LANES) * older[k];
    UNROLLED for (int k = 0; k < ways; k++) out[k] = load(c->b1 + first + k * LANES) * newer[k];
    UNROLLED for (int k = 0; k < ways; k++) older[k] -= load(c->a1 + first + k * LANES) * newer[k];
    UNROLLED for (int k = 0; k < ways; k++) out[k] += load(c->b0 + first + k * LANES) * older[k];
    UNROLLED for (int k = 2; k < ways; k++) out[k - 2] += out[k];
    if (ways > 1) out[0] += out[1];
    return out[0];
}

/* Runs `ways` vectors of resonators from `first` on over x, and adds their outputs to y. */
INLINE void resonate(npk_meter *meter, int first, int ways, const double *restrict x, size_t count,
                     double *restrict y) {
    const npk_correction c = meter->design.correction;
    double *old1 = meter->filters.resonator[0] + first, *old2 = meter->filters.resonator[1] + first;
    vec w1[MOST_WAYS], w2[MOST_WAYS];
    UNROLLED for (int k = 0; k < ways; k++) w1[k] = load(old1 + k * LANES), w2[k] = load(old2 + k * LANES);
    for (size_t i = 0; i + 1 < count; i += 2) {
        vec one = resonator_step(x[i], ways, &c, first, w1, w2);
        vec other = resonator_step(x[i + 1], ways, &c, first, w2, w1);
        *(duo *)(y + i) += totals(one, other);
    }
    bool odd = count % 2;
    if (odd) y[count - 1] += total(resonator_step(x[count - 1], ways, &c, first, w1, w2));
    UNROLLED for (int k = 0; k < ways; k++)
        store(old1 + k * LANES, odd ? w2[k] : w1[k]), store(old2 + k * LANES, odd ? w1[k] : w2[k]);
}

static void correct(npk_meter *meter, double *x, size_t count) {
    double direct = meter->design.correction.direct, *in = meter->block;
    for (size_t at = 0; at < count; at += BLOCK) {
        size_t length = fewer(BLOCK, count - at);
        for (size_t i = 0; i < length; i++) in[i] = x[at + i], x[at + i] *= direct;
        for (int first = 0; first < meter->design.resonators; first += MOST_WAYS * LANES) {
            int ways = (meter->design.resonators - first) / LANES;
            if (ways >= 4) resonate(meter, first, 4, in, length, x + at);
            else if (ways == 3 && SET == 1) resonate(meter, first, 3, in, length, x + at);
            else if (ways == 1 && SET == 1) resonate(meter, first, 1, in, length, x + at);
            else resonate(meter, first, 2, in, length, x + at);
        }
    }
}

/* ---- The weightings, along time ----
 *
 * Each lane runs the plain filters over a segment of its own. For that it needs their state at the start of
 * its segment, before the lane ahead of it has run. The block state-space form gives it: the state after a
 * segment is a matrix times the state before, plus a matrix times the segment's samples.
 */

enum { PARTS = STATES / LANES }; /* vectors in one state */

/* Writes the state at the start of each lane's segment, and moves `state` to the end of the last. */
INLINE void leap(const leaps *leaps, int span, const double *x, double *state, double starts[LANES][STATES]) {
    size_t length = (size_t)GROUP << span;
    vec end[LANES][PARTS] = {0};
    for (size_t i = 0; i < length; i++) {
        const double *weights = leaps->from_sample[SEGMENT - length + i];
        UNROLLED for (int lane = 0; lane < LANES; lane++)
            UNROLLED for (int p = 0; p < PARTS; p++) end[lane][p] += x[lane * length + i] * load(weights + p * LANES);
    }
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
        memcpy(starts[lane], state, sizeof starts[lane]);
        UNROLLED for (int old = 0; old < STATES; old++)
            UNROLLED for (int p = 0; p < PARTS; p++)
                end[lane][p] += state[old] * load(leaps->from_state[span][old] + p * LANES);
        UNROLLED for (int p = 0; p < PARTS; p++) store(state + p * LANES, end[lane][p]);
    }
}

INLINE vec high_pass(vec x, vec leak, vec *state) {
    vec y = x - *state;
    *state += leak * y;
    return y;
}

typedef struct {
    vec z_leak, c_leak, a_leak[2], b[3], a[3];
    vec c, z, c_peak; /* sums */
} lanes;

/* Fetching as many `coming` samples hides the wait for memory behind the arithmetic. */
INLINE void weigh_segments(lanes *l, double starts[LANES][STATES], const double *x, size_t length, double *squares,
                           const double *coming) {
    vec s[STATES], c_sum = l->c, z_sum = l->z, c_peak = l->c_peak;
    UNROLLED for (int k = 0; k < STATES; k++) s[k] = gather(&starts[0][0] + k, STATES);
    for (size_t group = 0; group < length / GROUP; group++) {
        UNROLLED for (size_t k = 0; k < LANES; k++) __builtin_prefetch(coming + (group * LANES + k) * GROUP, 0, 2);
        vec a_sum = all(0);
        UNROLLED for (size_t i = 0; i < GROUP; i++) {
            vec in = gather(x + group * GROUP + i, length);
            vec z = high_pass(in, l->z_leak, &s[0]);
            vec h = high_pass(high_pass(in, l->c_leak, &s[1]), l->c_leak, &s[2]);
            vec c = h + s[3];
            s[3] = s[4] + l->b[0] * h - l->a[0] * c;
            s[4] = s[5] + l->b[1] * h - l->a[1] * c;
            s[5] = l->b[2] * h - l->a[2] * c;
            vec a = high_pass(high_pass(c, l->a_leak[0], &s[6]), l->a_leak[1], &s[7]);
            a_sum += a * a;
            z_sum += z * z;
            c_sum += c * c;
            c_peak = vec_max(c_peak, c * c);
        }
        UNROLLED for (int lane = 0; lane < LANES; lane++) squares[lane * (length / GROUP) + group] = a_sum[lane];
    }
    l->c = c_sum, l->z = z_sum, l->c_peak = c_peak;
}

static size_t weigh_groups(npk_meter *meter, const double *x, size_t count, double *squares) {
    const npk_weightings *w = &meter->design.weightings;
    lanes l = {.z_leak = all(w->z_leak), .c_leak = all(w->c_leak), .a_leak = {all(w->a_leak[0]), all(w->a_leak[1])}};
    for (int k = 0; k < 3; k++) l.b[k] = all(w->c_shape.b[k]), l.a[k] = all(w->c_shape.a[k]);
    size_t done = 0;
    for (int span = SPANS - 1; span >= 0; span--)
        for (size_t length = (size_t)GROUP << span; done + LANES * length <= count; done += LANES * length) {
            double starts[LANES][STATES];
            leap(&meter->leaps, span, x + done, meter->filters.weighting, starts);
            const double *coming = done + LANES * length <= meter->coming_count ? meter->coming : x;
            weigh_segments(&l, starts, x + done, length, squares + done / GROUP, coming + done);
        }
    meter->sums.c += total(l.c);
    meter->sums.z += total(l.z);
    for (int lane = 0; lane < LANES; lane++) meter->sums.c_peak = larger(meter->sums.c_peak, l.c_peak[lane]);
    return done;
}

/* ---- The bank, across bands ---- */

/* One sample. `older` is overwritten with the newest values, so the two swap roles and nothing is copied. */
INLINE vec band_step(double x, const vec *a1, const vec *a2, const vec *newer, vec *older) {
    UNROLLED for (int k = 0; k < NPK_BAND_SECTIONS; k++) older[k] = (k ? newer[k - 1] : all(x)) - a2[k] * older[k];
    UNROLLED for (int k = 0; k < NPK_BAND_SECTIONS; k++) older[k] -= a1[k] * newer[k];
    return older[NPK_BAND_SECTIONS - 1];
}

static void filter_bands(const npk_stage *stage, struct stage_state *state, const double *x, size_t count,
                         double *sum) {
    for (int band = 0; band < stage->bands; band += LANES) {
        vec a1[NPK_BAND_SECTIONS], a2[NPK_BAND_SECTIONS], w1[NPK_BAND_SECTIONS], w2[NPK_BAND_SECTIONS];
        UNROLLED for (int k = 0; k < NPK_BAND_SECTIONS; k++) {
            a1[k] = load(stage->a1[k] + band), a2[k] = load(stage->a2[k] + band);
            w1[k] = load(state->w1[k] + band), w2[k] = load(state->w2[k] + band);
        }
        vec squares = load(sum + band);
        for (size_t i = 0; i + 1 < count; i += 2) {
            vec first = band_step(x[i], a1, a2, w1, w2), second = band_step(x[i + 1], a1, a2, w2, w1);
            squares = squares + first * first + second * second;
        }
        bool odd = count % 2;
        if (odd) {
            vec last = band_step(x[count - 1], a1, a2, w1, w2);
            squares += last * last;
        }
        store(sum + band, squares);
        UNROLLED for (int k = 0; k < NPK_BAND_SECTIONS; k++)
            store(state->w1[k] + band, odd ? w2[k] : w1[k]), store(state->w2[k] + band, odd ? w1[k] : w2[k]);
    }
}

/* The two branches run side by side. */
static void halve(const npk_design *design, struct stage_state *state, const double *x, size_t pairs, double *y) {
    duo c[NPK_ALLPASSES], in[NPK_ALLPASSES], out[NPK_ALLPASSES];
    memcpy(c, design->allpass, sizeof c);
    memcpy(in, state->allpass_in, sizeof in);
    memcpy(out, state->allpass_out, sizeof out);
    TWICE for (size_t i = 0; i < pairs; i++) {
        UNROLLED for (int k = NPK_ALLPASSES - 1; k >= 0; k--) {
            duo now = k ? out[k - 1] : *(const duo *)(x + 2 * i);
            out[k] = in[k] + c[k] * now - c[k] * out[k];
            in[k] = now;
        }
        y[i] = 0.5 * (out[NPK_ALLPASSES - 1][0] + out[NPK_ALLPASSES - 1][1]);
    }
    memcpy(state->allpass_in, in, sizeof in);
    memcpy(state->allpass_out, out, sizeof out);
}
