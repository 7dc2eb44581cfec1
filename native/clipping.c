/* Finding clipping below full scale, from the shape of the waveform alone.
 *
 * A stage that clips leaves peaks with straight tops and sharp corners. AC coupling then tilts the tops and
 * moves them, so their height says little; and noise and the converter's filter roughen them, so they are
 * also looked for in means of 4 and 16 samples. Sound so high that only single samples clip has no tops,
 * but piles up under a ceiling. The peaks of a tone pile up too, but are round, and regular.
 */
#include "internal.h"

enum {
    SHORTEST = 4, /* samples in a top; looking at every fourth sample misses none */
    MARGIN = 4,   /* slopes on either side, which show its corners */
    ALIKE = 2,    /* tops of one length that count as evidence: a periodic sound repeats what chance gave it */
    LENGTHS = 64,
    GLANCES = 3,  /* peaks that are looked at first */
    COARSER = 4,
    SCALES = 3
};
static const double OUTER = 0.7;       /* tops begin beyond this share of the way from the centre to the peak */
static const double HIGHEST = 0.9;     /* the first look goes only beyond this */
static const double LOWEST = 0.4;      /* tops droop to this at most */
static const double SHARP = 6;         /* a corner turns by so many times the unevenness of its top */
static const double CERTAIN = 50;      /* so many times does not come by chance, nor from harmonics */
static const double SHARPEST = 200;    /* more than this is no better evidence */
static const double ABRUPT = 0.6;      /* of the slope four samples from a top is reached after two */
static const double DROOP = 0.008;     /* of the height, a sample: AC coupling up to 60 Hz at 48 kHz */
static const double EVIDENCE = 60;     /* the sum of ln(turn / unevenness) over the samples of the tops */
static const double HINT = 10;         /* the same for one peak, to have the whole frame searched */
static const double LEAST_SHARE = 0.04;/* of the outer samples are in tops */

/* One side of a frame. With `sign`, the peak is always upwards. */
typedef struct {
    const double *x;
    size_t count;
    double sign, centre, height;
    double limit;       /* above the centre, beyond which tops are looked for */
    double droop, step; /* the steepest top, a sample; and the converter's step, or below 0 until it is needed */
    bool coarse;
} side;

typedef struct {
    double evidence;
    size_t outer, in_tops, longest;
    uint32_t of_length[LENGTHS];
} tally;

static inline double above_centre(const side *s, size_t i) { return s->sign * (s->x[i] - s->centre); }
static inline double slope(const side *s, size_t i) { return s->sign * (s->x[i + 1] - s->x[i]); }

/* How far an outer sample moves to the next; 0 for the others. */
static inline double outer_move(const side *s, size_t i) {
    return larger(above_centre(s, i), above_centre(s, i + 1)) < OUTER * s->height ? 0 : fabs(slope(s, i));
}

static bool moves_by(const side *s, double step) {
    for (size_t i = 0; i + 1 < s->count; i++) {
        double steps = outer_move(s, i) / step;
        if (steps < 24 && fabs(steps - (int)(steps + 0.5)) > 0.05) return false;
    }
    return true;
}

/* The converter's step if the outer samples move by a few steps, as quiet or slow sound does; or else 0.
 * Such sound is all flat treads, which are no tops. */
static double find_converter_step(const side *s) {
    double least = INFINITY;
    for (size_t i = 0; i + 1 < s->count; i++) {
        double move = outer_move(s, i);
        least = move > 0 && move < least ? move : least;
    }
    for (int steps = 1; steps <= 3; steps++)
        if (moves_by(s, least / steps)) return least / steps;
    return 0;
}

/* If a top begins at sample `first`, adds it to the tally. Returns the sample from which to look on. */
static size_t follow_top(side *s, size_t first, tally *found) {
    double low = slope(s, first), high = low;
    double rise = larger(slope(s, first - 1), larger(slope(s, first - 2), slope(s, first - 3)));
    double allowed = (rise - low) / SHARP;
    size_t last = first + 1;
    for (; last + MARGIN < s->count; last++) {
        double next = slope(s, last);
        if (larger(high, next) - smaller(low, next) >= allowed) break;
        if (above_centre(s, last + 1) < LOWEST * s->height) return last;
        low = smaller(low, next), high = larger(high, next);
        /* Once its own unevenness is known, a top must not run on round a gentler corner. */
        if (last - first >= 4 * SHORTEST) allowed = smaller(allowed, 3 * (high - low) + 1e-6 * s->height);
    }
    size_t length = last - first;
    if (length + 1 < SHORTEST) return first + 1;
    if (last + MARGIN >= s->count) return last;
    double tilt = s->sign * (s->x[last] - s->x[first]) / (double)length, uneven = high - low;
    double fall = smaller(slope(s, last), smaller(slope(s, last + 1), slope(s, last + 2)));
    double turn = smaller(rise - tilt, tilt - fall);
    if (turn < SHARP * uneven || rise <= 0 || tilt > uneven || tilt < -uneven - s->droop) return first + 1;
    if (s->step < 0) s->step = find_converter_step(s);
    uneven = larger(larger(uneven, s->step), turn / SHARPEST);
    if (turn < SHARP * uneven) return last;
    bool beyond_chance = turn >= CERTAIN * uneven && !s->coarse;
    /* A wave that is flat-topped by its harmonics, such as mains hum, gathers speed gradually. */
    double near = slope(s, first - 2) - slope(s, last + 1), far = slope(s, first - 4) - slope(s, last + 3);
    if (near < ABRUPT * far && !beyond_chance) return first + 1;
    found->in_tops += length + 1;
    if (beyond_chance || found->of_length[length % LENGTHS]++ < ALIKE) {
        /* One is never enough: it may be the calm between two clicks. */
        found->evidence += smaller((double)(length - 1) * log(turn / uneven), EVIDENCE / 2);
    }
    return last;
}

static tally find_tops(side *s) {
    tally found = {0};
    double limit = s->limit;
    for (size_t probe = MARGIN, done = MARGIN; probe + SHORTEST + MARGIN < s->count; probe += SHORTEST) {
        if (above_centre(s, probe) < limit) continue;
        size_t first = probe, end = probe + 1;
        while (first > MARGIN && above_centre(s, first - 1) >= limit) first--;
        while (end + SHORTEST + MARGIN < s->count && above_centre(s, end) >= limit) end++;
        found.outer += end - first;
        found.longest = end - first > found.longest ? end - first : found.longest;
        for (size_t i = first > done ? first : done; i + SHORTEST <= end; done = i) {
            /* Most samples fail this, which is a part of what follow_top asks. */
            double now = slope(s, i), next = slope(s, i + 1), third = slope(s, i + 2);
            double rise = larger(slope(s, i - 1), larger(slope(s, i - 2), slope(s, i - 3)));
            i = SHARP * larger(fabs(next - now), fabs(third - now)) < rise - now ? follow_top(s, i, &found) : i + 1;
        }
        probe = end - 1;
    }
    return found;
}

/* Whether brief peaks at irregular times pile up just under the highest, though they thin out towards it. */
static bool has_ceiling(side *s) {
    enum { ZONES = 7 }; /* of 6 % each, from the peak down */
    size_t in_zone[ZONES] = {0}, peaks = 0, before = 0;
    uint64_t gaps = 0;
    double per_zone = 1 / (0.06 * s->height);
    for (size_t i = 0; i < s->count; i++) {
        double depth = (s->height - above_centre(s, i)) * per_zone; /* just under 0 truncates to 0 */
        if (depth >= ZONES) continue;
        in_zone[(int)depth]++;
        if (depth >= 1) continue;
        if (i > before + 1) peaks++, gaps |= (uint64_t)1 << (i - before) % 64;
        before = i;
    }
    double top = (double)in_zone[0], under = (double)(in_zone[1] + in_zone[2]);
    double middle = (double)(in_zone[3] + in_zone[4]), inner = (double)(in_zone[5] + in_zone[6]);
    bool piled = top - under / 2 > 6 * sqrt(top + under / 4), irregular = __builtin_popcountll(gaps) >= 16;
    bool thinning = under >= 16 && middle >= under && inner >= middle && inner >= 1.2 * under && inner < 8 * under;
    if (!piled || !irregular || !thinning || top > 2 * (double)peaks) return false;
    return find_converter_step(s) < 0.01 * s->height;
}

/* `means` may be `x`. */
static size_t coarsen(const double *x, size_t count, double *means) {
    for (size_t i = 0; i < count / COARSER; i++)
        means[i] = ((x[COARSER * i] + x[COARSER * i + 1]) + (x[COARSER * i + 2] + x[COARSER * i + 3])) / COARSER;
    return count / COARSER;
}

static bool convinces(tally found, double evidence) {
    return found.evidence >= evidence && (double)found.in_tops >= LEAST_SHARE * (double)found.outer;
}

/* Whether there are tops that give so much evidence, at any scale. */
static bool has_tops(side *fine, double evidence, double *scratch) {
    tally found = find_tops(fine);
    if (convinces(found, evidence)) return true;
    side coarse = *fine;
    for (int scale = 1; scale < SCALES && found.longest >= COARSER * SHORTEST; scale++) {
        coarse.count = coarsen(coarse.x, coarse.count, scratch);
        coarse.x = scratch, coarse.droop *= COARSER, coarse.step = 0, coarse.coarse = true;
        if (!convinces(found = find_tops(&coarse), evidence)) continue;
        coarse.step = fine->step < 0 ? find_converter_step(fine) : fine->step;
        if (convinces(find_tops(&coarse), evidence)) return true;
    }
    return false;
}

/* What a glance at a side's highest peaks has shown. Most frames get no more than that. */
typedef struct {
    side whole;
    size_t looked_to, peaks, brief;
    bool suspect;
} glance;

static void look_at_peak(glance *g, size_t at, double *scratch) {
    const side *s = &g->whole;
    double limit = HIGHEST * s->height;
    if (above_centre(s, at - 1) < limit || above_centre(s, at + 1) < limit) g->brief++;
    if (at < g->looked_to || g->peaks >= GLANCES || g->suspect) return;
    size_t first = at, end = at;
    limit -= 0.1 * s->height; /* the converter's filter may overshoot a top */
    while (first > 0 && above_centre(s, first - 1) >= limit) first--;
    while (end < s->count && above_centre(s, end) >= limit) end++;
    g->looked_to = end;
    if (end - first < SHORTEST) return;
    g->peaks++;
    /* A top that droops goes on below the limit, and the corners need room at each scale. */
    size_t room = (end - first < 4 * SHORTEST ? 2 : 24) * MARGIN;
    side peak = *s;
    first -= fewer(first, room);
    peak.x += first, peak.count = fewer(end + (end - first) + room, s->count) - first;
    peak.limit = limit, peak.step = 0;
    g->suspect = has_tops(&peak, HINT, scratch);
}

/* `scratch` has room for a quarter of the samples. */
bool npk_is_clipped(const double *x, size_t count, extremes range, double *scratch) {
    enum { SPARSE = 61, APART = 7 }; /* prime, so as not to keep step with a tone */
    double centre = 0;
    for (size_t i = 0; i < count; i += SPARSE) centre += x[i];
    centre /= (double)((count + SPARSE - 1) / SPARSE);
    glance sides[2];
    double limit[2];
    for (int up = 0; up < 2; up++) {
        double sign = up ? 1 : -1, height = up ? range.high - centre : centre - range.low;
        sides[up] = (glance){.whole = {x, count, sign, centre, height, OUTER * height, DROOP * height, -1, false}};
        /* The silence between pulses of one sign is no peak. */
        bool is_peak = range.high > range.low && height > 0.15 * (range.high - range.low);
        limit[up] = centre + sign * (is_peak ? HIGHEST * height : INFINITY);
    }
    for (size_t i = 1; i + 1 < count; i += APART)
        if (__builtin_expect(x[i] < limit[0] || x[i] > limit[1], 0)) look_at_peak(&sides[x[i] > centre], i, scratch);
    for (glance *g = sides; g < sides + 2; g++) {
        if (g->suspect && has_tops(&g->whole, EVIDENCE, scratch)) return true;
        if (g->brief > 2 + count / APART / 200 && has_ceiling(&g->whole)) return true;
    }
    return false;
}
