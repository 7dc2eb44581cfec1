/* Ready-made levels into frames, and levels into the classes of the histogram. */
#include "internal.h"

static const double TICK_S = 1.0 / (NPK_FRAMES_PER_S * NPK_TICKS);
static const double ROUNDING_S = 1e-7; /* times that differ by less are the same */

int16_t npk_class_of(double level_db) {
    return fabs(level_db) <= 1000 ? (int16_t)floor(level_db * 10 + 0.5) : (int16_t)NPK_NO_CLASS;
}

void npk_classify(const double *levels_db, size_t count, int16_t *classes) {
    for (size_t i = 0; i < count; i++) classes[i] = npk_class_of(levels_db[i]);
}

size_t npk_class_span(const int16_t *classes, size_t count, int32_t *first) {
    int16_t low = INT16_MAX, high = NPK_NO_CLASS;
    for (size_t i = 0; i < count; i++) {
        int16_t used = classes[i] == NPK_NO_CLASS ? INT16_MAX : classes[i];
        low = used < low ? used : low;
        high = classes[i] > high ? classes[i] : high;
    }
    *first = high == NPK_NO_CLASS ? 0 : low;
    return high == NPK_NO_CLASS ? 0 : (size_t)(high - low + 1);
}

void npk_count_classes(const int16_t *classes, size_t count, int32_t first, double *counts, size_t span) {
    for (size_t i = 0; i < count; i++) {
        uint64_t index = (uint64_t)((int64_t)classes[i] - first);
        if (classes[i] != NPK_NO_CLASS && index < span) counts[index]++;
    }
}

npk_frame npk_blank_frame(double time_s, double duration_s, uint32_t flags) {
    npk_frame frame = {time_s, duration_s, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, {0}, flags, 0};
    for (int tick = 0; tick < NPK_TICKS; tick++) frame.classes[tick] = NPK_NO_CLASS;
    return frame;
}

/* While a frame is open, its a_exposure is a sum over time. */
static void hold_level(npk_levels *meter, double level_db, double until_s) {
    npk_frame *open = &meter->open;
    if (open->duration_s == 0) {
        *open = npk_blank_frame(meter->at_s, 0, 0);
        open->a_exposure = 0;
    }
    int16_t class = npk_class_of(level_db);
    if (class == NPK_NO_CLASS) open->flags |= NPK_IMPLAUSIBLE;
    open->a_exposure += (until_s - meter->at_s) * pow(10, level_db / 10);
    open->duration_s = until_s - open->time_s;
    open->level_db = level_db;
    open->laf_max_db = fmax(open->laf_max_db, level_db);
    open->laf_min_db = fmin(open->laf_min_db, level_db);
    for (; ((double)meter->ticks + 0.5) * TICK_S < until_s; meter->ticks++)
        open->classes[meter->ticks % NPK_TICKS] = class;
    meter->at_s = until_s;
}

int npk_levels_flush(npk_levels *meter, npk_frame *frame) {
    npk_frame *open = &meter->open;
    if (open->duration_s == 0) return 0;
    open->a_exposure /= open->duration_s;
    *frame = open->flags ? npk_blank_frame(open->time_s, open->duration_s, open->flags) : *open;
    open->duration_s = 0;
    return 1;
}

size_t npk_levels_room(const npk_levels *meter, size_t count) {
    return (size_t)((double)count * meter->step_s * NPK_FRAMES_PER_S) + 2;
}

ptrdiff_t npk_levels_feed(npk_levels *meter, const double *levels_db, size_t count, npk_frame *frames,
                          size_t room) {
    if (room < npk_levels_room(meter, count)) return -1;
    ptrdiff_t written = 0;
    for (size_t i = 0; i < count; i++) {
        double end_s = (double)++meter->levels * meter->step_s;
        while (meter->at_s < end_s - ROUNDING_S) {
            double frame_end_s = (floor(meter->at_s * NPK_FRAMES_PER_S) + 1) / NPK_FRAMES_PER_S;
            bool finishes = frame_end_s <= end_s + ROUNDING_S;
            hold_level(meter, levels_db[i], finishes ? frame_end_s : end_s);
            if (finishes) written += npk_levels_flush(meter, frames + written);
        }
    }
    return written;
}
