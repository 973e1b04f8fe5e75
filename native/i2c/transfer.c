/* One transfer, made with the lock let go: by the thread itself, or by a flash's guard. */
#include <errno.h>

#include "i2c.h"

#define KERNEL_ENOTSUPP 524 /* which some drivers let out */
/* Only a guard that is frozen, or a bus that is stuck, takes that long. */
#define GUARD_PATIENCE_NS (500 * MS_NS)

static void record_trace(struct ledd_chip *chip, const struct ledd_transfer *transfer, int error)
{
    struct ledd_adapter *adapter = chip->adapter;
    if (adapter->trace_count == TRACE_CAPACITY) {
        adapter->traces_dropped++;
        return;
    }
    adapter->traces[(adapter->trace_first + adapter->trace_count++) % TRACE_CAPACITY] =
        (struct ledd_trace){chip->report.chip_id, adapter->worker.clock_ns(), error,
                            adapter->traces_dropped, *transfer};
    adapter->traces_dropped = 0;
    adapter->worker.owes_event = true;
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

/* No wait for a guard may outlast a flash on this adapter. */
static int64_t guard_expiry_ns(const struct ledd_chip *chip, const struct ledd_chip *except)
{
    int64_t due_ns, now_ns = chip->adapter->worker.clock_ns();
    const struct ledd_chip *first = first_flash_off(chip->adapter, except, &due_ns);
    due_ns = first && first->report.online ? later(due_ns, now_ns) : LEDD_NEVER;
    due_ns = chip == except ? due_ns : earlier(due_ns, chip->strobe_end_ns);
    return earlier(due_ns + GUARD_GRACE_NS, now_ns + GUARD_PATIENCE_NS);
}

void stand_guard_down(struct ledd_chip *chip)
{
    struct ledd_adapter *adapter = chip->adapter;
    if (chip->guard.fd < 0)
        return;
    struct guard_request request = {.expires_ns = guard_expiry_ns(chip, chip)};
    worker_unlock(&adapter->worker);
    /* A guard that has ended the flash too wrote the other LEDs as they were then. */
    int error = guard_call(&chip->guard, &request);
    worker_lock(&adapter->worker);
    if (error)
        chip_want_resync(chip, RESYNC_RESEND);
    chip->report.strobe_cut |= chip->guard.is_lost;
}

int adapter_transfer(struct ledd_chip *chip, struct ledd_transfer *transfer,
                     struct guard_request *request)
{
    struct ledd_adapter *adapter = chip->adapter;
    bool writes = !transfer->messages[transfer->count - 1].read;
    adapter->worker.expected_ns = adapter->worker.clock_ns();
    if (request)
        request->expires_ns = guard_expiry_ns(chip, NULL);
    worker_unlock(&adapter->worker);
    int error =
        request ? guard_call(&chip->guard, request) : adapter->transfer(&adapter->link, transfer);
    worker_lock(&adapter->worker);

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
