/* What the engine's files share. Nothing here is seen from Python. */
#ifndef LEDD_CORE_H
#define LEDD_CORE_H

#include <pthread.h>

#include "ledd.h"

#define MS_NS INT64_C(1000000)
#define BIT(n) (UINT32_C(1) << (n))

static inline int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }
static inline bool is_time(int64_t ns) { return ns >= 0 && ns <= LEDD_NEVER; }
static inline uint8_t merge_bits(uint8_t value, uint8_t mask, uint8_t bits)
{
    return (uint8_t)((value & ~mask) | (bits & mask));
}

/* ---- timeline.c: the code at a time, and when it next differs ---- */

struct track;

struct track_step {
    uint16_t code;
    int64_t next_ns;     /* when the code next differs */
    int64_t ramp_end_ns; /* not 0 if that is inside a ramp */
};

int track_new(const struct ledd_timeline *timeline, const uint16_t *codes, int64_t slope_ns,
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
    uint16_t rest_code;
    int64_t due_ns;
    uint8_t leader; /* the first of the channels that play its timeline */
    uint16_t code; /* wanted, as of the last update */
    uint8_t mode_bits;
    bool moving;
    bool mid_ramp; /* at due_ns */
    uint16_t written_code;
    uint8_t written_mode_bits;
    uint16_t slope_from_code;
    int64_t written_ns;
};

/* Takes `track` over. */
void channel_assign(struct channel *channel, const struct ledd_change *change, struct track *track);
void channel_update(struct channel *channel, const struct ledd_channel_spec *spec, int64_t now_ns);
void channel_written(struct channel *channel, const struct ledd_channel_spec *spec, uint16_t code,
                     uint8_t mode_bits, int64_t now_ns);
void channel_assume(struct channel *channel, uint16_t code);
uint16_t channel_lit_code(const struct channel *channel, const struct ledd_channel_spec *spec,
                          int64_t now_ns);
int64_t channel_arrives_ns(const struct channel *channel, const struct ledd_channel_spec *spec);
bool channel_spec_is_valid(const struct ledd_channel_spec *spec);
bool change_is_valid(const struct ledd_change *change, const struct ledd_channel_spec *spec);

/* ---- guard_link.c: the engine's end of the socket to a flash guard ---- */

/* The guard makes `transfer`, unless the deadline has passed. From then on it owes the messages
 * of `off` at that deadline. With none, it owes nothing once `transfer` has succeeded. */
struct guard_request {
    int64_t serial;
    int64_t deadline_ns;
    struct ledd_transfer transfer; /* may be empty */
    struct ledd_transfer off;
};

struct guard_reply {
    int64_t serial;
    int64_t error; /* ETIME if the deadline had passed */
};

struct guard_link {
    int fd; /* -1 for none */
    bool is_lost;
    int64_t serial;
};

/* Returns 0 or an errno. A guard that has gone or stays silent is marked as lost. */
int guard_call(struct guard_link *guard, struct guard_request *request);
void guard_close(struct guard_link *guard);

/* ---- chip.c: a chip's state, and the calls that change it ---- */

enum resync { RESYNC_NONE, RESYNC_RESEND, RESYNC_SET_UP };
enum strobe_state { STROBE_NONE, STROBE_WANTED, STROBE_BURNING };

struct ledd_chip {
    struct ledd_adapter *adapter;
    struct ledd_chip *next;
    struct ledd_chip_spec spec;
    struct channel channels[LEDD_MAX_CHANNELS];

    uint8_t written[LEDD_MAX_REGISTERS];
    uint8_t attempted[LEDD_MAX_REGISTERS]; /* a failed write may have latched all the same */
    uint32_t known_slots;
    enum resync resync;
    bool awake;
    bool boosts;

    /* After a batch fails, frames go as single transfers: for longer each time that one does. */
    unsigned single_frames_left;
    unsigned batch_failures;
    unsigned failed_batch_length;

    int64_t seqno;
    int64_t dirty_since_ns; /* LEDD_NEVER when no frame is owed */
    int64_t served_ns;
    int64_t step_due_ns;
    int64_t poll_due_ns;
    int64_t refresh_due_ns;

    unsigned failures;
    int64_t failing_since_ns;
    int64_t retry_ns;

    enum strobe_state strobe_state;
    struct ledd_strobe strobe;
    int64_t strobe_end_ns; /* moves on while the "off" write keeps failing */
    bool strobe_cancelled;
    uint8_t unstrobed[LEDD_MAX_REGISTERS]; /* of the last frame */
    struct guard_link guard;

    struct ledd_report report;
    bool has_report;
    uint8_t unjudged_faults;
    uint64_t writes;
    uint64_t errors;
    bool freed; /* while its thread was serving it */
};

void chip_destroy(struct ledd_chip *chip);
void chip_post_report(struct ledd_chip *chip);
void chip_go_offline(struct ledd_chip *chip, int error);
void chip_want_resync(struct ledd_chip *chip, enum resync resync);
int64_t chip_sleeps_ns(const struct ledd_chip *chip);
bool chip_takes_batches(const struct ledd_chip *chip);

/* ---- frame.c: the registers that a chip should hold, and a safe order to write them ---- */

struct frame {
    uint8_t registers[LEDD_MAX_REGISTERS];
    uint8_t unstrobed[LEDD_MAX_REGISTERS]; /* as they should be left when a strobe ends */
    uint16_t codes[LEDD_MAX_CHANNELS];
    uint8_t mode_bits[LEDD_MAX_CHANNELS];
    uint32_t falling_slots;
    uint32_t latch_slots; /* to be written even if unchanged */
    bool awake;
    bool strobes;
};

struct planned_write {
    uint8_t slot;
    uint8_t value;
    bool stop_before;
    bool quick;
};

struct plan {
    unsigned count;
    bool stop_pending;
    struct planned_write writes[2 * LEDD_MAX_REGISTERS + LEDD_MAX_SETUP];
};

void frame_compose(struct ledd_chip *chip, int64_t now_ns, struct frame *frame);
void frame_plan(const struct ledd_chip *chip, const struct frame *frame, struct plan *plan);
void plan_set_up(const struct ledd_chip *chip, struct plan *plan);
void plan_flash_off(const struct ledd_chip *chip, struct plan *plan);

/* ---- serve.c: one turn of one chip on the bus; poll.c: the reads before it ---- */

int64_t chip_due_ns(const struct ledd_chip *chip);
int64_t chip_flash_off_due_ns(const struct ledd_chip *chip);
void serve_frame(struct ledd_chip *chip);
void serve_flash_off(struct ledd_chip *chip);
int poll_before_frame(struct ledd_chip *chip, const struct frame *frame, enum resync *resync);
int poll_after_set_up(struct ledd_chip *chip);

/* ---- transport.c: bytes to a descriptor ---- */

struct link {
    enum ledd_transport transport;
    int fd;
    int error; /* while there is no descriptor */
    bool batches;
    int selected_address;
};

int64_t monotonic_ns(void);
/* Returns 0 or an errno. */
int link_transfer(struct link *link, struct ledd_transfer *transfer);

/* ---- adapter.c: the thread, and whose turn it is ---- */

#define TRACE_CAPACITY 256

struct ledd_adapter {
    /* Guards this struct and its chips, but for `link`, which is the thread's own.
     * It is never held during a transfer. */
    pthread_mutex_t lock;
    pthread_cond_t wake;
    pthread_t thread;
    bool has_thread;
    bool quits;
    int64_t (*clock_ns)(void);
    int (*transfer)(struct link *link, struct ledd_transfer *transfer);

    struct link link;
    struct link next_link;
    bool has_next_link;

    struct ledd_chip *chips;
    struct ledd_chip *serving;
    bool caller_jumped_queue;
    int64_t expected_ns; /* when the thread should next be seen */

    int event_fd;
    bool owes_event;
    struct ledd_trace *traces;
    unsigned trace_first, trace_count, traces_dropped;
};

/* With no thread, for a test that calls adapter_run on a clock of its own. */
struct ledd_adapter *adapter_create(int event_fd, bool traces);
/* With the lock held: serves one chip if any is due. Returns when to be called again. */
int64_t adapter_run(struct ledd_adapter *adapter);
/* With the lock held, which it lets go meanwhile. Returns 0 or an errno. With a `request` that
 * holds the transfer, the chip's guard makes it. */
int adapter_transfer(struct ledd_chip *chip, struct ledd_transfer *transfer,
                     struct guard_request *request);
bool adapter_owes_flash_off(const struct ledd_adapter *adapter, const struct ledd_chip *except);
/* Both also write the eventfd, if there is a report. */
void adapter_unlock(struct ledd_adapter *adapter);
void adapter_unlock_and_wake(struct ledd_adapter *adapter);

#endif
