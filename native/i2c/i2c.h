/* An I2C adapter and its chips. Each file calls only those that stand above it here. */
#ifndef LEDD_I2C_H
#define LEDD_I2C_H

#include "core.h"

static inline uint8_t merge_bits(uint8_t value, uint8_t mask, uint8_t bits)
{
    return (uint8_t)((value & ~mask) | (bits & mask));
}

/* ---- transport.c: bytes to a descriptor ---- */

struct link {
    enum ledd_transport transport;
    int fd;
    int error; /* while there is no descriptor */
    bool batches;
    int selected_address;
};

/* Returns 0 or an errno. */
int link_transfer(struct link *link, struct ledd_transfer *transfer);

/* ---- guard_link.c: the engine's end of the socket to a flash guard ---- */

/* The guard leaves the end to the engine for this long, so that a short strobe is lit whole. */
#define GUARD_GRACE_NS (20 * MS_NS)

/* The guard makes `transfer`, unless the request has expired. From then on it owes the messages
 * of `off` at the deadline. An empty request tells it that it owes nothing. */
struct guard_request {
    int64_t serial;
    int64_t expires_ns;
    int64_t deadline_ns;
    struct ledd_transfer transfer; /* may be empty */
    struct ledd_transfer off;
};

struct guard_reply {
    int64_t serial;
    int64_t error; /* ETIME if the request had expired; EALREADY if it has ended the flash */
};

struct guard_link {
    int fd; /* -1 for none */
    bool is_lost;
    int64_t serial;
};

/* Returns 0 or an errno. A guard that has gone or stays silent is marked as lost. */
int guard_call(struct guard_link *guard, struct guard_request *request);
void guard_close(struct guard_link *guard);

/* ---- state.c: what is known of an adapter and its chips, and when each is due ---- */

#define TRACE_CAPACITY 256

struct ledd_adapter {
    struct worker worker; /* first, so that each points to the other */
    int (*transfer)(struct link *link, struct ledd_transfer *transfer);
    struct link link; /* the thread's own, and so outside the lock */
    struct link next_link;
    bool has_next_link;

    struct ledd_chip *chips;
    struct ledd_chip *serving;
    bool caller_jumped_queue;

    struct ledd_trace *traces;
    unsigned trace_first, trace_count, traces_dropped;
};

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
    uint32_t maybe_lit; /* as in ledd_status */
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
int64_t chip_due_ns(const struct ledd_chip *chip);
struct ledd_chip *first_flash_off(const struct ledd_adapter *adapter,
                                  const struct ledd_chip *except, int64_t *due_ns);
bool adapter_owes_flash_off(const struct ledd_adapter *adapter, const struct ledd_chip *except);

/* ---- transfer.c: one transfer, counted and traced ---- */

/* With the lock held, which it lets go meanwhile. Returns 0 or an errno. With a `request` that
 * holds the transfer, the chip's guard makes it. */
int adapter_transfer(struct ledd_chip *chip, struct ledd_transfer *transfer,
                     struct guard_request *request);
/* Tells the guard that it owes nothing. With the lock held, which it lets go meanwhile. */
void stand_guard_down(struct ledd_chip *chip);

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

/* ---- poll.c: the reads before a frame ---- */

int poll_before_frame(struct ledd_chip *chip, const struct frame *frame, enum resync *resync);
int poll_after_set_up(struct ledd_chip *chip);

/* ---- serve.c: one turn of one chip on the bus ---- */

void serve_frame(struct ledd_chip *chip);
void serve_flash_off(struct ledd_chip *chip);

/* ---- adapter.c: whose turn it is; chip.c: the calls that change a chip ---- */

/* With no thread, for a test that runs its worker on a clock of its own. */
struct ledd_adapter *adapter_create(int event_fd, bool traces);

#endif
