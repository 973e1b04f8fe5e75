/* An adapter: whose turn it is on its bus. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "i2c.h"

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

static int64_t run_adapter(struct worker *worker)
{
    struct ledd_adapter *adapter = (struct ledd_adapter *)worker;
    if (adapter->has_next_link)
        switch_link(adapter);
    int64_t now_ns = adapter->worker.clock_ns();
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
    chip->served_ns = adapter->worker.clock_ns();
    if (chip->freed && chip->strobe_state != STROBE_BURNING)
        chip_destroy(chip);
    return 0;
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
    *adapter = (struct ledd_adapter){
        .transfer = link_transfer, .link = {.fd = -1, .error = ENODEV}, .traces = ring};
    worker_init(&adapter->worker, run_adapter, event_fd);
    return adapter;
}

struct ledd_adapter *ledd_adapter_new(int event_fd, bool traces)
{
    struct ledd_adapter *adapter = adapter_create(event_fd, traces);
    if (adapter && !worker_start(&adapter->worker)) {
        ledd_adapter_free(adapter);
        return NULL;
    }
    return adapter;
}

void ledd_adapter_attach(struct ledd_adapter *adapter, enum ledd_transport transport, int fd,
                         bool batches, int error)
{
    worker_lock(&adapter->worker);
    if (adapter->has_next_link && adapter->next_link.fd >= 0)
        close(adapter->next_link.fd);
    adapter->next_link = (struct link){transport, fd, error ? error : ENODEV, batches, -1};
    adapter->has_next_link = true;
    worker_unlock_and_wake(&adapter->worker);
}

bool ledd_adapter_take_report(struct ledd_adapter *adapter, struct ledd_report *report)
{
    worker_lock(&adapter->worker);
    struct ledd_chip *chip = adapter->chips;
    while (chip && (!chip->has_report || chip->freed))
        chip = chip->next;
    if (chip) {
        *report = chip->report;
        chip->has_report = chip->report.lost_power = chip->report.strobe_ended = false;
        chip->report.faults = chip->report.stale_faults = 0;
    }
    if (chip && chip->dirty_since_ns != LEDD_NEVER)
        worker_unlock_and_wake(&adapter->worker);
    else
        worker_unlock(&adapter->worker);
    return chip != NULL;
}

bool ledd_adapter_take_trace(struct ledd_adapter *adapter, struct ledd_trace *trace)
{
    worker_lock(&adapter->worker);
    bool has_trace = adapter->trace_count > 0;
    if (has_trace) {
        *trace = adapter->traces[adapter->trace_first];
        adapter->trace_first = (adapter->trace_first + 1) % TRACE_CAPACITY;
        adapter->trace_count--;
    }
    worker_unlock(&adapter->worker);
    return has_trace;
}

int64_t ledd_adapter_stalled_ns(struct ledd_adapter *adapter)
{
    worker_lock(&adapter->worker);
    int64_t expected_ns = adapter->worker.expected_ns;
    for (struct ledd_chip *chip = adapter->chips; chip && !adapter->serving; chip = chip->next)
        if (has_caller(chip) && !chip->failures && chip->dirty_since_ns)
            expected_ns = earlier(expected_ns, chip->dirty_since_ns);
    int64_t stalled_ns = later(adapter->worker.clock_ns() - expected_ns, 0);
    worker_unlock(&adapter->worker);
    return stalled_ns;
}

void ledd_adapter_free(struct ledd_adapter *adapter)
{
    worker_end(&adapter->worker);
    while (adapter->chips)
        chip_destroy(adapter->chips);
    if (adapter->has_next_link)
        switch_link(adapter);
    if (adapter->link.fd >= 0)
        close(adapter->link.fd);
    free(adapter->traces);
    free(adapter);
}
