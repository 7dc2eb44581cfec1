/* checks DESIGN...: the promises of noisepost.h. Every buffer has its exact size, so that ASan sees any overrun. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "noisepost.h"

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __func__, __LINE__))

static npk_design design;

static void fail(const char *condition, const char *test, int line) {
    fprintf(stderr, "%s, line %d, at %d Hz: %s\n", test, line, (int)design.rate_hz, condition);
    exit(1);
}

static uint32_t next_random(void) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state >> 16;
}

typedef struct {
    npk_frame frames[16];
    double bands[16][NPK_BANDS];
    size_t count;
} result;

/* Feeds pieces of 0 to `most` samples, or with `most` 0, all at once. The meter's memory is misaligned. */
static result measure(npk_path path, const void *samples, npk_format format, ptrdiff_t stride, size_t count,
                      size_t most) {
    static const ptrdiff_t bytes[] = {[NPK_INT16] = 2, [NPK_INT32] = 4, [NPK_FLOAT32] = 4, [NPK_FLOAT64] = 8};
    size_t size = npk_meter_size(&design);
    char *memory = memset(malloc(size + 1), 0xff, size + 1);
    npk_meter *meter = npk_meter_init(memory + 1, size, &design, path);
    result out = {0};
    for (size_t done = 0, piece; done < count; done += piece) {
        piece = most ? next_random() % (most + 1) : count;
        if (piece > count - done) piece = count - done;
        size_t room = npk_meter_room(meter, piece);
        npk_frame *frames = malloc(room * sizeof *frames + !room);
        double *bands = malloc(room * sizeof out.bands[0] + !room);
        const char *first = (const char *)samples + (ptrdiff_t)done * stride * bytes[format];
        CHECK(!room || npk_meter_feed(meter, first, format, piece, stride, frames, bands, room - 1) == -1);
        CHECK(npk_meter_feed(meter, first, format, piece, stride, frames, bands, room) == (ptrdiff_t)room);
        memcpy(out.frames + out.count, frames, room * sizeof *frames);
        memcpy(out.bands + out.count, bands, room * sizeof out.bands[0]);
        out.count += room;
        free(frames), free(bands);
    }
    out.count += (size_t)npk_meter_flush(meter, out.frames + out.count, out.bands[out.count]);
    CHECK(npk_meter_flush(meter, NULL, NULL) == 0);
    free(memory);
    return out;
}

static int same(result a, result b) { return !memcmp(a.frames, b.frames, sizeof a.frames + sizeof a.bands); }

static void formats_strides_and_cuts_change_no_bit(npk_path path) {
    size_t count = (size_t)design.rate_hz * 3 / 10;
    int16_t *int16 = malloc(count * sizeof *int16), *stereo = malloc((2 * count - 1) * sizeof *stereo);
    int32_t *int32 = malloc(count * sizeof *int32);
    float *backwards = malloc(count * sizeof *backwards);
    for (size_t i = 0; i < count; i++) {
        int16[i] = stereo[2 * i] = (int16_t)((int32_t)next_random() - 32768);
        int32[i] = int16[i] * 65536;
        backwards[count - 1 - i] = (float)int16[i] / 32768;
    }
    result whole = measure(path, int16, NPK_INT16, 1, count, 0);
    CHECK(whole.count == 3 && whole.frames[2].a_exposure > 0);
    CHECK(same(whole, measure(path, stereo, NPK_INT16, 2, count, 3)));
    CHECK(same(whole, measure(path, int32, NPK_INT32, 1, count, 9000)));
    CHECK(same(whole, measure(path, backwards + count - 1, NPK_FLOAT32, -1, count, 100)));
    free(int16), free(stereo), free(int32), free(backwards);
}

static void a_tone_reads_its_level_before_and_after_a_nan(npk_path path) {
    size_t count = (size_t)design.rate_hz / 2;
    double *x = malloc(count * sizeof *x);
    for (size_t i = 0; i < count; i++)
        x[i] = 0.3 + 0.1 * sqrt(2) * cos(6.283185307179586 * 200 * (double)i / design.rate_hz);
    x[count * 5 / 8] = NAN;
    result out = measure(path, x, NPK_FLOAT64, 1, count, 500);
    for (size_t i = 0; i < 4; i++) {
        CHECK(((out.frames[i].flags & NPK_IMPLAUSIBLE) != 0) == (i == 2));
        CHECK(i == 2 || design.resonators || fabs(10 * log10(out.frames[i].z_exposure) + 20) < 0.05);
    }
    free(x);
}

static void short_inputs_and_late_onsets_stay_in_bounds(npk_path path) {
    size_t frame = (size_t)design.rate_hz / 8;
    const size_t cases[][2] = {{0, 1}, {0, 2}, {0, 7}, {0, 33}, {frame - 1, 1}, {frame, 1}, {frame * 3 / 2, frame},
                               {frame - frame / 4 + 1, 2 * frame}, {frame - 1, 2}};
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        size_t zeros = cases[k][0], count = zeros + cases[k][1];
        double *x = calloc(count, sizeof *x), duration_s = 0;
        for (size_t i = zeros; i < count; i++) x[i] = 0.5 + next_random() * 1e-7;
        result out = measure(path, x, NPK_FLOAT64, 1, count, 0);
        for (size_t i = 0; i < out.count; i++) {
            CHECK(isfinite(out.frames[i].a_exposure + out.frames[i].z_exposure + out.bands[i][0]));
            duration_s += out.frames[i].duration_s;
        }
        CHECK(fabs(duration_s * design.rate_hz - (double)count) < 1e-6);
        free(x);
    }
}

/* Silence, steps, drifts, noise and NaNs in random order, with flushes at random, reach every way to start. */
static void any_patchwork_gives_finite_figures(npk_path path) {
    size_t size = npk_meter_size(&design), frame = (size_t)design.rate_hz / 8;
    void *memory = malloc(size);
    npk_meter *meter = npk_meter_init(memory, size, &design, path);
    double *x = malloc(frame * sizeof *x), bands[2][NPK_BANDS];
    for (int patch = 0; patch < 16; patch++) {
        uint32_t kind = next_random();
        size_t count = 1 + next_random() % (kind & 3 ? frame : frame / 16);
        double level = kind & 4 ? next_random() / 65536.0 : 0, noise = kind & 8 ? 1e-3 / 65536 : 0;
        for (size_t i = 0; i < count; i++) x[i] = (level *= kind & 48 ? 1 : 0.999) + noise * next_random();
        if (next_random() % 20 == 0) x[0] = NAN;
        npk_frame frames[2];
        ptrdiff_t written = npk_meter_feed(meter, x, NPK_FLOAT64, count, 1, frames, bands[0], 1);
        CHECK(written >= 0);
        if (next_random() % 8 == 0) written += npk_meter_flush(meter, frames + written, bands[written]);
        for (ptrdiff_t i = 0; i < written; i++) {
            double sum = frames[i].a_exposure + frames[i].z_exposure + frames[i].ai_exposure + bands[i][0];
            CHECK(frames[i].flags & NPK_IMPLAUSIBLE ? isnan(sum) : sum >= 0 && sum < 1e5);
        }
    }
    free(x), free(memory);
}

static int is_refused(npk_design bad) {
    char memory[1];
    return npk_meter_size(&bad) == 0 && !npk_meter_init(memory, SIZE_MAX, &bad, NPK_FASTEST);
}

static void bad_designs_and_small_memory_are_refused(void) {
    npk_design bad[5] = {design, design, design, design, design};
    bad[0].rate_hz = 0;
    bad[1].stages = NPK_STAGES + 1;
    bad[2].resonators = NPK_RESONATOR_SET + 1;
    bad[3].stage[0].bands = NPK_STAGE_BANDS + 1;
    bad[4].stage[0].first_band = NPK_BANDS;
    for (int i = 0; i < 5; i++) CHECK(is_refused(bad[i]));
    char memory[1];
    CHECK(!npk_meter_init(memory, npk_meter_size(&design) - 1, &design, NPK_FASTEST));
}

static void levels_fill_frames_and_classes(void) {
    const double levels_db[] = {60, 70, INFINITY, 1e300, 50};
    npk_levels meter = {.step_s = 0.25};
    size_t room = npk_levels_room(&meter, 5);
    npk_frame *frames = malloc(room * sizeof *frames);
    CHECK(npk_levels_feed(&meter, levels_db, 5, frames, 9) == -1);
    CHECK(npk_levels_feed(&meter, levels_db, 5, frames, room) == 10);
    CHECK(frames[3].classes[15] == 700 && frames[4].flags == NPK_IMPLAUSIBLE && frames[8].flags == 0);
    free(frames);

    int16_t classes[5];
    int32_t first;
    double counts[101] = {0}; /* too few for 70 dB, which must be left out */
    npk_classify(levels_db, 5, classes);
    CHECK(npk_class_span(classes, 5, &first) == 201 && first == 500);
    npk_count_classes(classes, 5, first, counts, 101);
    CHECK(counts[0] == 1 && counts[100] == 1);
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        CHECK(file && fread(&design, sizeof design, 1, file) == 1);
        fclose(file);
        bad_designs_and_small_memory_are_refused();
        for (npk_path path = NPK_REFERENCE; path <= NPK_FASTEST; path++) {
            formats_strides_and_cuts_change_no_bit(path);
            a_tone_reads_its_level_before_and_after_a_nan(path);
            short_inputs_and_late_onsets_stay_in_bounds(path);
            for (int k = 0; k < 1 + 30000 / design.rate_hz; k++) any_patchwork_gives_finite_figures(path);
        }
    }
    levels_fill_frames_and_classes();
    printf("checked %d designs\n", argc - 1);
    return 0;
}
