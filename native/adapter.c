/* An adapter's thread: whose turn it is on the bus, and sleep until the next deadline. */
#define _GNU_SOURCE
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "core.h"

#define REAL_TIME_PRIORITY 10
#define STACK_BYTES (256 * 1024)
#define KERNEL_ENOTSUPP 524 /* which some drivers let out */

void adapter_unlock(struct ledd_adapter *adapter)
{
    bool owes_event = adapter->owes_event;
    adapter->owes_event = false;
    pthread_mutex_unlock(&adapter->lock);
    if (owes_event && adapter->event_fd >= 0)
        eventfd_write(adapter->event_fd, 1);
}

void adapter_unlock_and_wake(struct ledd_adapter *adapter)
{
    adapter_unlock(adapter);
    pthread_cond_signal(&adapter->wake);
}

static void record_trace(struct ledd_chip *chip, const struct ledd_transfer *transfer, int error)
{
    struct ledd_adapter *adapter = chip->adapter;
    if (adapter->trace_count == TRACE_CAPACITY) {
        adapter->traces_dropped++;
        return;
    }
    adapter->traces[(adapter->trace_first + adapter->trace_count++) % TRACE_CAPACITY] =
        (struct ledd_trace){chip->report.chip_id, adapter->clock_ns(), error,
                            adapter->traces_dropped, *transfer};
    adapter->traces_dropped = 0;
    adapter->owes_event = true;
}

/* Whatever the error, the adapter may be one that refuses batches, or only long ones. Returns
 * whether it has said so. */
static bool note_batch(struct ledd_chip *chip, unsigned length, int error)
{
    bool is_refusal = error == EOPNOTSUPP || error == EINVAL || error == KERNEL_ENOTSUPP;
    if (!error && length >= chip->failed_batch_length)
        chip->batch_failures = 0;
    if (!error)
        return false;
    chip->failed_batch_length = length;
    chip->single_frames_left = BIT(earlier(chip->batch_failures + 4 * is_refusal, 10));
    chip->batch_failures++;
    return is_refusal;
}

int adapter_transfer(struct ledd_chip *chip, struct ledd_transfer *transfer,
                     struct guard_request *request)
{
    struct ledd_adapter *adapter = chip->adapter;
    bool writes = !transfer->messages[transfer->count - 1].read;
    adapter->expected_ns = adapter->clock_ns();
    adapter_unlock(adapter);
    int error =
        request ? guard_call(&chip->guard, request) : adapter->transfer(&adapter->link, transfer);
    pthread_mutex_lock(&adapter->lock);

    if (request && error == ETIME) {
        /* A lost guard may have written all the same. */
        chip_want_resync(chip, RESYNC_RESEND);
        chip->strobe_cancelled = true;
        chip->report.strobe_cut |= chip->guard.is_lost;
        return EINTR;
    }
    if (adapter->traces)
        record_trace(chip, transfer, error);
    if (writes && transfer->count > 1 && note_batch(chip, transfer->count, error)) {
        /* It may have latched a part of this one. */
        chip_want_resync(chip, RESYNC_RESEND);
        return EINTR;
    }
    chip->errors += error != 0;
    chip->writes += writes && !error;
    return error == EINTR ? EIO : error;
}

static struct ledd_chip *first_flash_off(const struct ledd_adapter *adapter,
                                         const struct ledd_chip *except, int64_t *due_ns)
{
    struct ledd_chip *first = NULL;
    *due_ns = LEDD_NEVER;
    for (struct ledd_chip *chip = adapter->chips; chip; chip = chip->next) {
        int64_t chip_ns = chip == except ? LEDD_NEVER : chip_flash_off_due_ns(chip);
        if (chip_ns < *due_ns) {
            first = chip;
            *due_ns = chip_ns;
        }
    }
    return first;
}

bool adapter_owes_flash_off(const struct ledd_adapter *adapter, const struct ledd_chip *except)
{
    int64_t due_ns;
    const struct ledd_chip *chip = first_flash_off(adapter, except, &due_ns);
    /* A chip that stays dead is retried between frames, or it would stop all the others. */
    return chip && chip->report.online && due_ns <= adapter->clock_ns();
}

static bool has_caller(const struct ledd_chip *chip)
{
    return chip->seqno > later(chip->report.written_seqno, chip->report.failed_seqno);
}

/* A flash chip that has died owes its "off" write for ever, and must not stop the others. */
static bool has_strobe(const struct ledd_adapter *adapter)
{
    for (const struct ledd_chip *chip = adapter->chips; chip; chip = chip->next)
        if (chip->strobe_state != STROBE_NONE && chip->report.online)
            return true;
    return false;
}

/* The longest wait goes first. A waiting caller goes before that, but only every other turn. */
static struct ledd_chip *next_in_turn(struct ledd_adapter *adapter, int64_t now_ns, int64_t *due_ns)
{
    struct ledd_chip *oldest = NULL, *called = NULL;
    *due_ns = LEDD_NEVER;
    for (struct ledd_chip *chip = adapter->chips; chip; chip = chip->next) {
        /* A transfer to a failing chip may hold the bus for seconds, past the flash's end. */
        if (chip->failures && chip->strobe_state == STROBE_NONE && has_strobe(adapter))
            continue;
        int64_t chip_ns = chip_due_ns(chip);
        /* Its steps may be long overdue, but it has waited only since its last turn. */
        if (chip_ns <= now_ns)
            chip_ns = later(chip_ns, chip->served_ns);
        if (chip_ns < *due_ns) {
            oldest = chip;
            *due_ns = chip_ns;
        }
        if (chip_ns <= now_ns && has_caller(chip) &&
            (!called || chip->dirty_since_ns < called->dirty_since_ns))
            called = chip;
    }
    if (*due_ns > now_ns)
        return NULL;
    adapter->caller_jumped_queue = called && called != oldest && !adapter->caller_jumped_queue;
    return adapter->caller_jumped_queue ? called : oldest;
}

static void switch_link(struct ledd_adapter *adapter)
{
    bool returns = adapter->link.fd < 0 && adapter->next_link.fd >= 0;
    if (adapter->link.fd >= 0)
        close(adapter->link.fd);
    adapter->link = adapter->next_link;
    adapter->has_next_link = false;
    for (struct ledd_chip *chip = adapter->chips; chip; chip = chip->next) {
        if (!chip->seqno || !(returns || adapter->link.fd < 0))
            continue;
        chip_want_resync(chip, RESYNC_RESEND);
        chip->dirty_since_ns = chip->retry_ns = 0;
    }
}

int64_t adapter_run(struct ledd_adapter *adapter)
{
    if (adapter->has_next_link)
        switch_link(adapter);
    int64_t now_ns = adapter->clock_ns();
    int64_t flash_due_ns, frame_due_ns = LEDD_NEVER;
    struct ledd_chip *chip = first_flash_off(adapter, NULL, &flash_due_ns);
    bool ends_flash = flash_due_ns <= now_ns;
    if (!ends_flash && !(chip = next_in_turn(adapter, now_ns, &frame_due_ns)))
        return earlier(flash_due_ns, frame_due_ns);

    adapter->serving = chip;
    if (ends_flash)
        serve_flash_off(chip);
    else
        serve_frame(chip);
    adapter->serving = NULL;
    chip->served_ns = adapter->clock_ns();
    if (chip->freed && chip->strobe_state != STROBE_BURNING)
        chip_destroy(chip);
    return 0;
}

static void *run_thread(void *argument)
{
    struct ledd_adapter *adapter = argument;
    prctl(PR_SET_NAME, "ledd-engine");
    prctl(PR_SET_TIMERSLACK, 1UL);
    /* Refused without RLIMIT_RTPRIO, and then steps are only a little less punctual. */
    struct sched_param priority = {.sched_priority = REAL_TIME_PRIORITY};
    pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority);

    pthread_mutex_lock(&adapter->lock);
    while (!adapter->quits) {
        int64_t due_ns = adapter_run(adapter);
        if (adapter->owes_event) {
            adapter_unlock(adapter);
            pthread_mutex_lock(&adapter->lock);
            continue;
        }
        if (!due_ns)
            continue;
        adapter->expected_ns = due_ns;
        struct timespec deadline = {(time_t)(due_ns / (1000 * MS_NS)), due_ns % (1000 * MS_NS)};
        if (due_ns >= LEDD_NEVER)
            pthread_cond_wait(&adapter->wake, &adapter->lock);
        else
            pthread_cond_timedwait(&adapter->wake, &adapter->lock, &deadline);
    }
    pthread_mutex_unlock(&adapter->lock);
    return NULL;
}

struct ledd_adapter *adapter_create(int event_fd, bool traces)
{
    struct ledd_adapter *adapter = malloc(sizeof *adapter);
    struct ledd_trace *ring = traces ? calloc(TRACE_CAPACITY, sizeof *ring) : NULL;
    if (!adapter || (traces && !ring)) {
        free(adapter);
        free(ring);
        return NULL;
    }
    *adapter = (struct ledd_adapter){.clock_ns = monotonic_ns,
                                     .transfer = link_transfer,
                                     .link = {.fd = -1, .error = ENODEV},
                                     .expected_ns = LEDD_NEVER,
                                     .event_fd = event_fd,
                                     .traces = ring};
    pthread_mutexattr_t inherits;
    pthread_mutexattr_init(&inherits);
    pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&adapter->lock, &inherits);
    pthread_mutexattr_destroy(&inherits);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&adapter->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return adapter;
}

struct ledd_adapter *ledd_adapter_new(int event_fd, bool traces)
{
    struct ledd_adapter *adapter = adapter_create(event_fd, traces);
    if (!adapter)
        return NULL;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    /* Signals belong to the event loop, and the thread inherits this mask. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&adapter->thread, &attributes, run_thread, adapter) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    if (!started) {
        ledd_adapter_free(adapter);
        return NULL;
    }
    adapter->has_thread = true;
    return adapter;
}

void ledd_adapter_attach(struct ledd_adapter *adapter, enum ledd_transport transport, int fd,
                         bool batches, int error)
{
    pthread_mutex_lock(&adapter->lock);
    if (adapter->has_next_link && adapter->next_link.fd >= 0)
        close(adapter->next_link.fd);
    adapter->next_link = (struct link){transport, fd, error ? error : ENODEV, batches, -1};
    adapter->has_next_link = true;
    adapter_unlock_and_wake(adapter);
}

bool ledd_adapter_take_report(struct ledd_adapter *adapter, struct ledd_report *report)
{
    pthread_mutex_lock(&adapter->lock);
    struct ledd_chip *chip = adapter->chips;
    while (chip && (!chip->has_report || chip->freed))
        chip = chip->next;
    if (chip) {
        *report = chip->report;
        chip->has_report = chip->report.lost_power = chip->report.strobe_ended = false;
        chip->report.faults = chip->report.stale_faults = 0;
    }
    if (chip && chip->dirty_since_ns != LEDD_NEVER)
        adapter_unlock_and_wake(adapter);
    else
        pthread_mutex_unlock(&adapter->lock);
    return chip != NULL;
}

bool ledd_adapter_take_trace(struct ledd_adapter *adapter, struct ledd_trace *trace)
{
    pthread_mutex_lock(&adapter->lock);
    bool has_trace = adapter->trace_count > 0;
    if (has_trace) {
        *trace = adapter->traces[adapter->trace_first];
        adapter->trace_first = (adapter->trace_first + 1) % TRACE_CAPACITY;
        adapter->trace_count--;
    }
    pthread_mutex_unlock(&adapter->lock);
    return has_trace;
}

int64_t ledd_adapter_stalled_ns(struct ledd_adapter *adapter)
{
    pthread_mutex_lock(&adapter->lock);
    int64_t expected_ns = adapter->expected_ns;
    for (struct ledd_chip *chip = adapter->chips; chip && !adapter->serving; chip = chip->next)
        if (has_caller(chip) && !chip->failures && chip->dirty_since_ns)
            expected_ns = earlier(expected_ns, chip->dirty_since_ns);
    int64_t stalled_ns = later(adapter->clock_ns() - expected_ns, 0);
    pthread_mutex_unlock(&adapter->lock);
    return stalled_ns;
}

void ledd_adapter_free(struct ledd_adapter *adapter)
{
    pthread_mutex_lock(&adapter->lock);
    adapter->quits = true;
    adapter_unlock_and_wake(adapter);
    if (adapter->has_thread)
        pthread_join(adapter->thread, NULL);
    while (adapter->chips)
        chip_destroy(adapter->chips);
    if (adapter->has_next_link)
        switch_link(adapter);
    if (adapter->link.fd >= 0)
        close(adapter->link.fd);
    pthread_cond_destroy(&adapter->wake);
    pthread_mutex_destroy(&adapter->lock);
    free(adapter->traces);
    free(adapter);
}
