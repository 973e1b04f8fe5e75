/* What every kind of device shares: time, and a thread. Nothing here is seen from Python. */
#ifndef LEDD_CORE_H
#define LEDD_CORE_H

#include <pthread.h>
#include <time.h>

#include "ledd.h"

#define MS_NS INT64_C(1000000)
#define BIT(n) (UINT32_C(1) << (n))

static inline int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }
static inline bool is_time(int64_t ns) { return ns >= 0 && ns <= LEDD_NEVER; }
static inline int64_t monotonic_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 * MS_NS + now.tv_nsec;
}

/* ---- timeline.c: the code at a time, and when it next differs ---- */

struct track;

struct track_step {
    uint32_t code;
    int64_t next_ns;     /* when the code next differs */
    int64_t ramp_end_ns; /* not 0 if that is inside a ramp */
};

int track_new(const struct ledd_timeline *timeline, const uint32_t *codes, int64_t slope_ns,
              struct track **track);
struct track *track_share(struct track *track);
void track_release(struct track *track);
bool track_has_ended(const struct track *track, int64_t now_ns);
bool track_is_moving(const struct track *track, int64_t now_ns);
struct track_step track_step(struct track *track, int64_t now_ns);

/* ---- channel.c: one output over time ---- */

struct channel {
    struct track *track;
    struct ledd_offload offload;
    uint32_t rest_code;
    int64_t due_ns;
    uint8_t leader; /* the first of the channels that play its timeline */
    uint32_t code; /* wanted, as of the last update */
    uint8_t mode_bits;
    bool moving;
    bool mid_ramp; /* at due_ns */
    uint32_t written_code;
    uint8_t written_mode_bits;
    uint32_t slope_from_code;
    int64_t written_ns;
};

void channel_written(struct channel *channel, const struct ledd_channel_spec *spec, uint32_t code,
                     uint8_t mode_bits, int64_t now_ns);
void channel_assume(struct channel *channel, uint32_t code);
uint32_t channel_lit_code(const struct channel *channel, const struct ledd_channel_spec *spec,
                          int64_t now_ns);
int64_t channel_arrives_ns(const struct channel *channel, const struct ledd_channel_spec *spec);
bool channel_spec_is_valid(const struct ledd_channel_spec *spec);
/* Gives the changes to their channels: all of them, or with a negative errno none. */
int channels_assign(struct channel *channels, const struct ledd_channel_spec *specs,
                    unsigned channel_count, const struct ledd_change *changes, size_t count);
void channels_update(struct channel *channels, const struct ledd_channel_spec *specs,
                     unsigned count, int64_t now_ns);

/* ---- worker.c: a thread that sleeps until the next deadline. It knows no device. ---- */

struct worker {
    /* Guards this struct and the device that holds it. It is never held during a write. */
    pthread_mutex_t lock;
    pthread_cond_t wake;
    pthread_t thread;
    bool has_thread;
    bool quits;
    int64_t (*clock_ns)(void);
    /* With the lock held: does what is due. Returns when to be called again. */
    int64_t (*run)(struct worker *worker);
    int64_t expected_ns; /* when the thread should next be seen */
    int event_fd;
    bool owes_event;
};

void worker_init(struct worker *worker, int64_t (*run)(struct worker *), int event_fd);
bool worker_start(struct worker *worker);
/* Waits for the thread. The lock is gone afterwards. */
void worker_end(struct worker *worker);
void worker_lock(struct worker *worker);
/* Both also write the eventfd, if there is a report. */
void worker_unlock(struct worker *worker);
void worker_unlock_and_wake(struct worker *worker);

#endif
