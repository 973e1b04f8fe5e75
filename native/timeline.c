/* Timelines: the code at any time, and when it next differs. Everything is computed from the
 * start time, never from the step before, so nothing drifts. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

/* Loops step on one clock for all outputs, so that the processor wakes once for all of them. */
#define TICK_NS (1000 * MS_NS / 60)
#define MIN_TICKS_IN_RAMP 4

struct span {
    int64_t begin_ns; /* within the cycle */
    int64_t duration_ns;
    uint16_t from_index;
    uint16_t to_index;
};

struct track {
    int64_t start_ns;
    int64_t end_ns;
    int64_t cycle_ns;
    int64_t slope_ns;
    bool loops;
    unsigned users;
    int64_t asked_ns; /* its users ask at the same moments, so the last answer is kept */
    struct track_step answer;
    uint32_t span_count;
    uint32_t *positions;
    uint32_t *codes;
    struct span spans[];
};

/* A moment on a track: its span, when that began, and how many entries it has passed. */
struct cursor {
    const struct span *span;
    int64_t began_ns;
    unsigned steps;
};

static bool timeline_is_valid(const struct ledd_timeline *timeline)
{
    if (timeline->segment_count < 1 || timeline->segment_count > LEDD_MAX_SEGMENTS ||
        timeline->table_size > LEDD_MAX_TABLE || timeline->start_ns < -LEDD_NEVER ||
        timeline->start_ns > LEDD_NEVER || !is_time(timeline->end_ns))
        return false;
    for (uint32_t i = 0; i < timeline->segment_count; i++) {
        const struct ledd_segment *segment = &timeline->segments[i];
        if (segment->duration_ns <= 0 || segment->duration_ns > LEDD_NEVER / LEDD_MAX_SEGMENTS ||
            segment->from_index >= timeline->table_size || segment->to_index >= timeline->table_size)
            return false;
    }
    for (uint32_t index = 1; timeline->positions && index < timeline->table_size; index++)
        if (timeline->positions[index] <= timeline->positions[index - 1])
            return false;
    return true;
}

bool ledd_slope_carries(int64_t slope_ns, uint32_t codes, int64_t duration_ns)
{
    return slope_ns > 0 && codes > 0 && (double)slope_ns * (codes - 1) >= 0.9 * (double)duration_ns;
}

int track_new(const struct ledd_timeline *timeline, const uint32_t *codes, int64_t slope_ns,
              struct track **result)
{
    if (!timeline_is_valid(timeline))
        return -EINVAL;
    size_t spans_size = timeline->segment_count * sizeof(struct span);
    size_t positions_size = timeline->positions ? timeline->table_size * sizeof(uint32_t) : 0;
    size_t codes_size = codes ? timeline->table_size * sizeof(uint32_t) : 0;
    struct track *track = malloc(sizeof *track + spans_size + positions_size + codes_size);
    if (!track)
        return -ENOMEM;
    *track = (struct track){.start_ns = timeline->start_ns,
                            .end_ns = timeline->end_ns,
                            .slope_ns = slope_ns,
                            .loops = timeline->loops,
                            .users = 1,
                            .asked_ns = -1,
                            .span_count = timeline->segment_count};
    char *tables = (char *)track->spans + spans_size;
    if (timeline->positions)
        track->positions = memcpy(tables, timeline->positions, positions_size);
    if (codes)
        track->codes = memcpy(tables + positions_size, codes, codes_size);

    for (uint32_t i = 0; i < track->span_count; i++) {
        struct ledd_segment segment = timeline->segments[i];
        if (codes && timeline->chip_may_shape) {
            uint32_t distance =
                (uint32_t)llabs((int64_t)codes[segment.to_index] - codes[segment.from_index]);
            if (ledd_slope_carries(slope_ns, distance, segment.duration_ns) &&
                /* A pattern may jump to the ramp's start, and the chip must go there first. */
                (!timeline->loops ||
                 timeline->segments[(i ? i : track->span_count) - 1].to_index == segment.from_index))
                segment.from_index = segment.to_index;
        }
        track->spans[i] =
            (struct span){track->cycle_ns, segment.duration_ns, segment.from_index, segment.to_index};
        track->cycle_ns += segment.duration_ns;
    }
    *result = track;
    return 0;
}

struct track *track_share(struct track *track)
{
    track->users++;
    return track;
}

void track_release(struct track *track)
{
    if (track && !--track->users)
        free(track);
}

static unsigned index_distance(const struct span *span)
{
    return (unsigned)abs(span->to_index - span->from_index);
}

static unsigned index_after(const struct span *span, unsigned steps)
{
    return span->to_index > span->from_index ? span->from_index + steps : span->from_index - steps;
}

/* An entry shows once the ramp has reached it, so the last one comes exactly at the end. */
static int64_t time_to_reach_ns(const struct track *track, const struct span *span,
                                unsigned steps)
{
    double share = (double)steps / index_distance(span);
    if (track->positions) {
        double from = track->positions[span->from_index];
        share = (track->positions[index_after(span, steps)] - from) /
                (track->positions[span->to_index] - from);
    }
    return earlier((int64_t)(share * (double)span->duration_ns), span->duration_ns);
}

static unsigned steps_reached(const struct track *track, const struct span *span, int64_t into_ns)
{
    unsigned low = 0, high = index_distance(span);
    while (low < high) {
        unsigned middle = (low + high + 1) / 2;
        if (time_to_reach_ns(track, span, middle) <= into_ns)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

static struct cursor locate_span(const struct track *track, int64_t now_ns)
{
    int64_t elapsed_ns = later(now_ns - track->start_ns, 0);
    int64_t within_ns = track->loops ? elapsed_ns % track->cycle_ns : elapsed_ns;
    unsigned low = 0, high = track->span_count - 1;
    while (low < high) {
        unsigned middle = (low + high + 1) / 2;
        if (track->spans[middle].begin_ns <= within_ns)
            low = middle;
        else
            high = middle - 1;
    }
    const struct span *span = &track->spans[low];
    return (struct cursor){span, track->start_ns + elapsed_ns - within_ns + span->begin_ns, 0};
}

static struct cursor locate(const struct track *track, int64_t now_ns)
{
    struct cursor cursor = locate_span(track, now_ns);
    cursor.steps = steps_reached(track, cursor.span, later(now_ns - cursor.began_ns, 0));
    return cursor;
}

bool track_has_ended(const struct track *track, int64_t now_ns)
{
    return now_ns >= track->end_ns;
}

bool track_is_moving(const struct track *track, int64_t now_ns)
{
    return now_ns < track->end_ns && (track->loops || now_ns < track->start_ns + track->cycle_ns);
}

static struct track_step find_step(const struct track *track, struct cursor cursor, int64_t now_ns)
{
    uint32_t code = track->codes[index_after(cursor.span, cursor.steps)];

    for (uint32_t seen = 0; seen <= track->span_count && track_is_moving(track, now_ns); seen++) {
        const struct span *span = cursor.span;
        int64_t span_end_ns = cursor.began_ns + span->duration_ns;
        for (unsigned steps = cursor.steps + 1; steps < index_distance(span); steps++) {
            if (track->codes[index_after(span, steps)] == code)
                continue;
            int64_t at_ns = cursor.began_ns + time_to_reach_ns(track, span, steps);
            return (struct track_step){code, earlier(at_ns, track->end_ns),
                                       earlier(span_end_ns, track->end_ns)};
        }
        now_ns = earlier(span_end_ns, track->end_ns);
        cursor = locate(track, now_ns);
        if (track->codes[index_after(cursor.span, cursor.steps)] != code)
            return (struct track_step){code, now_ns, 0};
    }
    return (struct track_step){code, track->end_ns, 0};
}

/* Where a curve ends more steeply than the chip's slope, the waypoints run ahead of it. */
static uint32_t within_reach_of_end(const struct track *track, struct cursor cursor, int64_t now_ns,
                                    uint32_t code)
{
    int64_t end_code = track->codes[cursor.span->to_index];
    int64_t left_ns = later(cursor.began_ns + cursor.span->duration_ns - now_ns, 0);
    int64_t reach = left_ns / track->slope_ns + 1;
    return (uint32_t)later(earlier(code, end_code + reach), end_code - reach);
}

static int64_t tick_from_ns(int64_t time_ns) { return (time_ns + TICK_NS - 1) / TICK_NS * TICK_NS; }

static bool follows_ticks(const struct track *track, const struct span *span)
{
    return track->loops && index_distance(span) && span->duration_ns >= MIN_TICKS_IN_RAMP * TICK_NS;
}

/* Where one such ramp turns into the next, the nearest tick shows the turning point, so that a
 * breath reaches its peak and its dark. Any other end is exact. */
static struct track_step find_tick(const struct track *track, const struct span *span,
                                   int64_t began_ns, int64_t now_ns)
{
    const struct span *next = span + 1 < track->spans + track->span_count ? span + 1 : track->spans;
    int64_t tick_ns = now_ns - now_ns % TICK_NS, end_ns = began_ns + span->duration_ns;
    uint32_t last_code = track->codes[span->to_index];
    bool turns = follows_ticks(track, next) && track->codes[next->from_index] == last_code;
    int64_t last_ns = turns ? tick_from_ns(end_ns - TICK_NS / 2) : end_ns;
    if (tick_ns >= last_ns)
        return (struct track_step){last_code, earlier(tick_ns + TICK_NS, track->end_ns), 0};

    int64_t into_ns = tick_ns - began_ns < TICK_NS / 2 ? 0 : tick_ns - began_ns;
    struct cursor cursor = {span, began_ns, steps_reached(track, span, into_ns)};
    struct track_step step = find_step(track, cursor, now_ns);
    int64_t next_ns = tick_from_ns(later(earlier(step.next_ns, end_ns), now_ns + 1));
    return (struct track_step){step.code, earlier(earlier(next_ns, last_ns), track->end_ns), 0};
}

struct track_step track_step(struct track *track, int64_t now_ns)
{
    if (now_ns == track->asked_ns)
        return track->answer;
    struct cursor cursor = locate_span(track, now_ns);
    struct track_step step;
    if (follows_ticks(track, cursor.span)) {
        step = find_tick(track, cursor.span, cursor.began_ns, now_ns);
    } else {
        step = find_step(track, locate(track, now_ns), now_ns);
        if (step.ramp_end_ns && follows_ticks(track, locate_span(track, step.next_ns).span))
            step = (struct track_step){step.code,
                                       earlier(tick_from_ns(step.next_ns), step.ramp_end_ns), 0};
    }
    if (track->slope_ns)
        step.code = within_reach_of_end(track, cursor, now_ns, step.code);
    track->asked_ns = now_ns;
    return track->answer = step;
}

int ledd_timeline_index(const struct ledd_timeline *timeline, int64_t time_ns)
{
    struct track *track;
    int error = time_ns >= -LEDD_NEVER && time_ns <= LEDD_NEVER
                    ? track_new(timeline, NULL, 0, &track)
                    : -EINVAL;
    if (error)
        return error;
    struct cursor cursor = locate(track, time_ns);
    unsigned index = index_after(cursor.span, cursor.steps);
    track_release(track);
    return (int)index;
}
