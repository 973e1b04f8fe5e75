/* Timelines: the code at any time, and when it next differs. Everything is computed from the
 * start time, never from the step before, so nothing drifts. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

struct span {
    int64_t begin_ns; /* within the cycle */
    int64_t duration_ns;
    uint16_t from_rung;
    uint16_t to_rung;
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
    uint16_t *codes;
    struct span spans[];
};

/* A moment on a track: its span, when that began, and how many rungs it has climbed. */
struct place {
    const struct span *span;
    int64_t began_ns;
    unsigned climbed;
};

static bool timeline_is_valid(const struct ledd_timeline *timeline)
{
    if (timeline->segment_count < 1 || timeline->segment_count > LEDD_MAX_SEGMENTS ||
        timeline->rung_count > LEDD_MAX_RUNGS || !is_time(timeline->start_ns) ||
        !is_time(timeline->end_ns))
        return false;
    for (uint32_t i = 0; i < timeline->segment_count; i++) {
        const struct ledd_segment *segment = &timeline->segments[i];
        if (segment->duration_ns <= 0 || segment->duration_ns > LEDD_NEVER / LEDD_MAX_SEGMENTS ||
            segment->from_rung >= timeline->rung_count || segment->to_rung >= timeline->rung_count)
            return false;
    }
    for (uint32_t rung = 1; timeline->positions && rung < timeline->rung_count; rung++)
        if (timeline->positions[rung] <= timeline->positions[rung - 1])
            return false;
    return true;
}

bool ledd_slope_carries(int64_t slope_ns, uint32_t codes, int64_t duration_ns)
{
    return slope_ns > 0 && codes > 0 && (double)slope_ns * (codes - 1) >= 0.9 * (double)duration_ns;
}

int track_new(const struct ledd_timeline *timeline, const uint16_t *codes, int64_t slope_ns,
              struct track **result)
{
    if (!timeline_is_valid(timeline))
        return -EINVAL;
    size_t spans_size = timeline->segment_count * sizeof(struct span);
    size_t positions_size = timeline->positions ? timeline->rung_count * sizeof(uint32_t) : 0;
    size_t codes_size = codes ? timeline->rung_count * sizeof(uint16_t) : 0;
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
            uint32_t distance = (uint32_t)abs(codes[segment.to_rung] - codes[segment.from_rung]);
            if (ledd_slope_carries(slope_ns, distance, segment.duration_ns) &&
                /* A pattern may jump to the ramp's start, and the chip must go there first. */
                (!timeline->loops ||
                 timeline->segments[(i ? i : track->span_count) - 1].to_rung == segment.from_rung))
                segment.from_rung = segment.to_rung;
        }
        track->spans[i] =
            (struct span){track->cycle_ns, segment.duration_ns, segment.from_rung, segment.to_rung};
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

static unsigned rung_distance(const struct span *span)
{
    return (unsigned)abs(span->to_rung - span->from_rung);
}

static unsigned rung_after(const struct span *span, unsigned climbed)
{
    return span->to_rung > span->from_rung ? span->from_rung + climbed : span->from_rung - climbed;
}

/* A rung shows once the ramp has reached it, so the last one comes exactly at the end. */
static int64_t time_to_climb_ns(const struct track *track, const struct span *span,
                                unsigned climbed)
{
    double share = (double)climbed / rung_distance(span);
    if (track->positions) {
        double from = track->positions[span->from_rung];
        share = (track->positions[rung_after(span, climbed)] - from) /
                (track->positions[span->to_rung] - from);
    }
    return earlier((int64_t)(share * (double)span->duration_ns), span->duration_ns);
}

static struct place locate(const struct track *track, int64_t now_ns)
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
    int64_t into_ns = within_ns - span->begin_ns;

    for (low = 0, high = rung_distance(span); low < high;) {
        unsigned middle = (low + high + 1) / 2;
        if (time_to_climb_ns(track, span, middle) <= into_ns)
            low = middle;
        else
            high = middle - 1;
    }
    return (struct place){span, track->start_ns + elapsed_ns - into_ns, low};
}

bool track_has_ended(const struct track *track, int64_t now_ns)
{
    return now_ns >= track->end_ns;
}

bool track_is_moving(const struct track *track, int64_t now_ns)
{
    return now_ns < track->end_ns && (track->loops || now_ns < track->start_ns + track->cycle_ns);
}

static struct track_step find_step(const struct track *track, struct place place, int64_t now_ns)
{
    uint16_t code = track->codes[rung_after(place.span, place.climbed)];

    for (uint32_t seen = 0; seen <= track->span_count && track_is_moving(track, now_ns); seen++) {
        const struct span *span = place.span;
        int64_t span_end_ns = place.began_ns + span->duration_ns;
        for (unsigned climbed = place.climbed + 1; climbed < rung_distance(span); climbed++) {
            if (track->codes[rung_after(span, climbed)] == code)
                continue;
            int64_t at_ns = place.began_ns + time_to_climb_ns(track, span, climbed);
            return (struct track_step){code, earlier(at_ns, track->end_ns),
                                       earlier(span_end_ns, track->end_ns)};
        }
        now_ns = earlier(span_end_ns, track->end_ns);
        place = locate(track, now_ns);
        if (track->codes[rung_after(place.span, place.climbed)] != code)
            return (struct track_step){code, now_ns, 0};
    }
    return (struct track_step){code, track->end_ns, 0};
}

/* Where a curve ends more steeply than the chip's slope, the waypoints run ahead of it. */
static uint16_t within_reach_of_end(const struct track *track, struct place place, int64_t now_ns,
                                    uint16_t code)
{
    int64_t end_code = track->codes[place.span->to_rung];
    int64_t left_ns = later(place.began_ns + place.span->duration_ns - now_ns, 0);
    int64_t reach = left_ns / track->slope_ns + 1;
    return (uint16_t)later(earlier(code, end_code + reach), end_code - reach);
}

struct track_step track_step(struct track *track, int64_t now_ns)
{
    if (now_ns == track->asked_ns)
        return track->answer;
    track->asked_ns = now_ns;
    struct place place = locate(track, now_ns);
    track->answer = find_step(track, place, now_ns);
    if (track->slope_ns)
        track->answer.code = within_reach_of_end(track, place, now_ns, track->answer.code);
    return track->answer;
}

int ledd_timeline_rung(const struct ledd_timeline *timeline, int64_t time_ns)
{
    struct track *track;
    int error = is_time(time_ns) ? track_new(timeline, NULL, 0, &track) : -EINVAL;
    if (error)
        return error;
    struct place place = locate(track, time_ns);
    unsigned rung = rung_after(place.span, place.climbed);
    track_release(track);
    return (int)rung;
}
