/* The engine's whole interface. cffi reads this file: keep it to plain declarations.
 *
 * Times are CLOCK_MONOTONIC nanoseconds. Every argument is copied. Any thread may call, and
 * no call waits for a device unless it says so. A refusal is NULL or a negative errno. */
#ifndef LEDD_H
#define LEDD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LEDD_NEVER 0x2000000000000000
#define LEDD_NO_SLOT 255
#define LEDD_MAX_REGISTERS 32
#define LEDD_MAX_CHANNELS 24
#define LEDD_MAX_COLORS 16
#define LEDD_MAX_SETUP 8
#define LEDD_MAX_SEGMENTS 1024
#define LEDD_MAX_TABLE 4096

/* ---- What a chip is. A slot is an index into its `registers`. ---- */

enum ledd_register_flag {
    LEDD_LEVEL = 1,     /* holds an output's level; the others are control registers */
    LEDD_QUICK = 2,     /* a quick write copies the first such register to all of them */
    LEDD_DARK_ONLY = 4, /* may change only after the set-up sequence */
    LEDD_CHECKED = 8,   /* read back before a lit chip is taken over as it is */
    LEDD_CANARY = 16,  /* read at each poll: another value means that the chip lost power */
    LEDD_GATED = 32     /* a level that a control register may have to hide first */
};

struct ledd_register {
    uint8_t address;
    uint8_t flags;
    uint8_t setting;      /* its value apart from the levels */
    uint8_t trigger_mask; /* bits that start something: they change last, after a STOP */
    uint8_t shutdown_mask;  /* bits that take shutdown_bits while nothing is lit or about to be */
    uint8_t shutdown_bits;
    uint8_t moving_bits;    /* set while an effect or a strobe runs */
    uint8_t boost_mask;     /* the pump's mode; 0 in `setting` is automatic */
    uint8_t boost_bits;     /* force the pump while writes would keep it from stepping up */
};

struct ledd_field {
    uint8_t slot;
    uint8_t shift;
    uint8_t width;
};

struct ledd_channel_spec {
    struct ledd_field high;
    struct ledd_field low; /* optional low bits, which a write of `high` latches */
    uint32_t max_code;     /* nothing but a strobe drives more */
    uint8_t lit_bits;      /* set in `high`'s register while the code is not 0 */
    int64_t slope_ns;      /* the chip's own time for each code, or 0 */
    int64_t min_step_ns;   /* a ramp skips codes rather than write more often */
    struct ledd_field mirror; /* optional: holds the code too, but for a strobe */
};

struct ledd_write {
    uint8_t slot;
    uint8_t value;
};

struct ledd_chip_spec {
    uint8_t address;
    bool framed; /* no sub-addresses: each message carries the three registers */
    uint8_t register_count;
    struct ledd_register registers[LEDD_MAX_REGISTERS];
    uint8_t channel_count;
    struct ledd_channel_spec channels[LEDD_MAX_CHANNELS];
    uint8_t flash_slot; /* the register that alone can end a flash, or LEDD_NO_SLOT */
    uint8_t quick_slot; /* where quick write is switched on, or LEDD_NO_SLOT */
    uint8_t quick_mask;
    int64_t refresh_ns; /* resend everything this often, or 0 */
    int64_t boost_gap_ns; /* writes that are closer than this starve an automatic pump */

    bool readable; /* the rest applies only then */
    uint8_t id_address;
    uint8_t id_value;
    uint8_t fault_address;
    int64_t poll_ns;
    uint8_t setup_count; /* writes that make the chip dark from any state, a STOP after each */
    struct ledd_write setup[LEDD_MAX_SETUP];
};

/* ---- What a light does. A timeline moves an index through a lookup table of codes. ---- */

struct ledd_segment {
    int64_t duration_ns;
    uint16_t from_index;
    uint16_t to_index;
};

struct ledd_timeline {
    const struct ledd_segment *segments;
    uint32_t segment_count;
    const uint32_t *positions; /* of the entries, passed at even speed; NULL spaces them evenly */
    uint32_t table_size;
    int64_t start_ns; /* below 0 if the system has since slept for longer than it has run */
    int64_t end_ns;
    bool loops;          /* otherwise the last entry stays until end_ns */
    bool chip_may_shape; /* a ramp that the chip's slope meets is one write */
};

/* A span in which the chip's own timer plays the timeline, and the engine sleeps. */
struct ledd_offload {
    int64_t from_ns;
    int64_t until_ns;
    uint32_t code;
    uint8_t mode_bits; /* 0 for no offload */
    bool restarts;     /* leave the timer before joining it, so that its cycle begins anew */
    bool one_shot;     /* cannot be joined again: after an error the engine plays the rest */
    int64_t lit_until_ns; /* `code` shows steadily until then, whatever the timer's phase */
};

struct ledd_change {
    uint8_t channel;
    uint32_t rest_code;                   /* shows with no timeline, and after its end */
    const struct ledd_timeline *timeline; /* or NULL */
    const uint32_t *codes;                /* the lookup table: table_size codes */
    struct ledd_offload offload;
};

struct ledd_strobe {
    int64_t duration_ns; /* counted from just before the write that lights it */
    uint8_t mask[LEDD_MAX_REGISTERS];
    uint8_t bits[LEDD_MAX_REGISTERS];
    uint16_t max_codes[LEDD_MAX_CHANNELS];
};

/* ---- What comes back. A report accumulates in place, so no queue can overflow. ---- */

struct ledd_report {
    uint32_t chip_id;
    int64_t written_seqno; /* the newest that reached the chip */
    int64_t failed_seqno;  /* the newest that was given up */
    bool online;
    int error;        /* why it is offline; EMEDIUMTYPE: a wrong ID; EADDRINUSE: a driver has it */
    uint8_t found_id;
    uint8_t faults;   /* every flag that was read since the last report */
    uint8_t stale_faults; /* those that were raised before a set-up */
    uint8_t standing_faults; /* the faults since the chip was last switched off */
    bool lost_power;
    bool strobe_ended;
    bool strobe_lit;  /* of the latest strobe, as are the next three */
    bool strobe_cut;  /* because the chip had to be set up again, or its guard was lost */
    int64_t strobe_on_ns;
    int64_t strobe_off_ns;
};

struct ledd_status {
    uint8_t registers[LEDD_MAX_REGISTERS];
    uint32_t known_slots;
    uint32_t codes[LEDD_MAX_CHANNELS];      /* lit now, the chip's slope and timers included */
    int64_t arrives_ns[LEDD_MAX_CHANNELS];  /* when the slope reaches the written code */
    int64_t sleeps_ns;                      /* when a chip that went dark is switched off, or 0 */
    uint32_t maybe_lit; /* by channel, as bits: no write is known to have put it out */
    uint64_t writes;
    uint64_t errors;
};

struct ledd_message {
    bool read;
    uint8_t length;
    uint8_t data[3];
};

/* Messages that are joined by repeated START and end in one STOP. */
struct ledd_transfer {
    uint8_t address;
    uint8_t count;
    struct ledd_message messages[LEDD_MAX_REGISTERS];
};

struct ledd_trace {
    uint32_t chip_id;
    int64_t time_ns;
    int error;
    uint32_t dropped_before;
    struct ledd_transfer transfer;
};

/* ---- Adapters: one thread each. ---- */

enum ledd_transport { LEDD_I2C_DEV, LEDD_SIMULATED };

struct ledd_adapter;
struct ledd_chip;

/* event_fd is an eventfd, written whenever there is a report or a trace. */
struct ledd_adapter *ledd_adapter_new(int event_fd, bool traces);
/* Takes fd over and closes the one before. -1 leaves the chips offline with `error`. */
void ledd_adapter_attach(struct ledd_adapter *adapter, enum ledd_transport transport, int fd,
                         bool batches, int error);
/* Must follow each event: while a chip has an unread report, its new submissions may wait. */
bool ledd_adapter_take_report(struct ledd_adapter *adapter, struct ledd_report *report);
bool ledd_adapter_take_trace(struct ledd_adapter *adapter, struct ledd_trace *trace);
/* How long the thread has been in one transfer or behind its deadline. Does not wake it. */
int64_t ledd_adapter_stalled_ns(struct ledd_adapter *adapter);
/* Waits for a transfer that is under way. */
void ledd_adapter_free(struct ledd_adapter *adapter);

/* ---- Chips. A call that returns a sequence number (seqno) is answered in a report. ---- */

/* Nothing is written before the first seqno. */
struct ledd_chip *ledd_chip_new(struct ledd_adapter *adapter, uint32_t id,
                                const struct ledd_chip_spec *spec);
/* New limits for the same registers and channels. Settings stay, to change with the levels. */
int ledd_chip_respecify(struct ledd_chip *chip, const struct ledd_chip_spec *spec);
/* Applies all changes at one instant. Those that point to one timeline step together.
 * `settings` has a byte for each slot, or is NULL. */
int64_t ledd_chip_submit(struct ledd_chip *chip, const struct ledd_change *changes, size_t count,
                         const uint8_t *settings);
/* Sends the whole state again; with set_up, through the set-up sequence. */
int64_t ledd_chip_resend(struct ledd_chip *chip, bool set_up);
/* guard_fd is the socket of a ledd-guard, which then makes the strobe's writes; or -1. */
int64_t ledd_chip_strobe(struct ledd_chip *chip, const struct ledd_strobe *strobe, int guard_fd);
void ledd_chip_end_strobe(struct ledd_chip *chip);
/* Marks the chip offline although its transfer has not returned. */
void ledd_chip_give_up(struct ledd_chip *chip, int error);
void ledd_chip_status(struct ledd_chip *chip, struct ledd_status *status);
void ledd_chip_free(struct ledd_chip *chip);

/* ---- The kernel's lights: one thread each. A channel is a colour, or the one brightness. ---- */

struct ledd_light_spec {
    int directory_fd; /* stays the caller's, and open until the light is freed */
    int watch_fd;     /* inotify on its files, or -1. It is not to hear the light's own writes */
    uint32_t max_brightness;
    uint8_t color_count; /* 0 unless it is multicolor */
    bool is_backlight;   /* which reads back exactly what was written */
    int64_t min_step_ns;
    int64_t write_gap_ns; /* after any write; meanwhile the newest value wins */
};

struct ledd_light_report {
    int64_t answered_seqno;
    int64_t failed_seqno;
    int error;  /* of a write since the last report was taken; its timelines have ended */
    bool found; /* someone else has set the level since then; the same */
    uint32_t codes[LEDD_MAX_COLORS];
};

struct ledd_light;

struct ledd_light *ledd_light_new(int event_fd, const struct ledd_light_spec *spec);
/* Unless it `overrules`, a level that someone else has set since the last look stays. */
int64_t ledd_light_submit(struct ledd_light *light, const struct ledd_change *changes, size_t count,
                          bool overrules);
/* Reads the light, in the caller's thread: 1 if someone else has set it, or 0. -EAGAIN while a
 * write is on its way, and then a report follows it. */
int ledd_light_look(struct ledd_light *light);
void ledd_light_report(struct ledd_light *light, struct ledd_light_report *report, bool takes);
/* Waits for a write that is under way. */
void ledd_light_free(struct ledd_light *light);

/* ---- The same arithmetic, with no chip. ---- */

struct ledd_sample {
    int64_t time_ns;
    uint32_t code;
};

int ledd_timeline_index(const struct ledd_timeline *timeline, int64_t time_ns);
/* Whether the chip's slope takes a ramp over `codes` in one write: it is not over 10% too fast. */
bool ledd_slope_carries(int64_t slope_ns, uint32_t codes, int64_t duration_ns);
/* The code that is lit from time 0, at each step until until_ns. Returns how many samples. */
int ledd_preview(const struct ledd_channel_spec *spec, uint32_t first_code,
                 const struct ledd_change *change, int64_t until_ns, struct ledd_sample *samples,
                 size_t capacity);

/* Adds the file, if it is there, to an inotify descriptor, or to a new one for -1. */
int ledd_watch(int inotify_fd, const char *path, uint32_t mask);

#endif
