/* One turn of one chip on the bus, and what follows from its success or failure.
 *
 * The lock is let go during each transfer, so a turn works from its own frame and plan.
 * EINTR here means that the turn gave way, and is no fault of the chip. */
#include <errno.h>
#include <string.h>

#include "i2c.h"

#define PASSING_FAILURES 6
#define PASSING_NS (100 * MS_NS)
#define PASSING_RETRY_NS (MS_NS / 2)
#define OFFLINE_RETRY_NS (50 * MS_NS)
#define MAX_RETRY_NS (5000 * MS_NS)
#define MAX_FLASH_RETRY_NS (10 * MS_NS)
#define RECHECK_NS (10 * MS_NS)

static int64_t doubled_ns(int64_t first_ns, unsigned times, int64_t max_ns)
{
    return earlier(first_ns << (times < 16 ? times : 16), max_ns);
}

static void note_failure(struct ledd_chip *chip, int error)
{
    int64_t now_ns = chip->adapter->worker.clock_ns();
    if (!chip->failures++)
        chip->failing_since_ns = now_ns;
    chip_want_resync(chip, RESYNC_RESEND);
    chip->known_slots = 0;

    bool lasts = chip->failures >= PASSING_FAILURES || error == EMEDIUMTYPE ||
                 (chip->failures > 2 && now_ns - chip->failing_since_ns > PASSING_NS);
    if (!lasts && chip->report.online) {
        chip->retry_ns = now_ns + doubled_ns(PASSING_RETRY_NS, chip->failures - 1, MAX_RETRY_NS);
        return;
    }
    chip->failures = (unsigned)later(chip->failures, PASSING_FAILURES);
    chip->retry_ns =
        now_ns + doubled_ns(OFFLINE_RETRY_NS, chip->failures - PASSING_FAILURES, MAX_RETRY_NS);
    chip_go_offline(chip, error);
}

/* Fills the transfer from the plan's writes at `first`, and returns where the next begins. */
static unsigned gather(const struct ledd_chip *chip, const struct plan *plan, unsigned first,
                       bool batches, struct ledd_transfer *transfer)
{
    const struct planned_write *writes = plan->writes;
    transfer->address = chip->spec.address;
    transfer->count = 0;
    if (chip->spec.framed && plan->count - first >= 3) {
        transfer->messages[transfer->count++] = (struct ledd_message){
            false, 3, {writes[first].value, writes[first + 1].value, writes[first + 2].value}};
        return first + 3;
    }
    unsigned next = first;
    do {
        uint8_t address = chip->spec.registers[writes[next].slot].address;
        transfer->messages[transfer->count++] =
            (struct ledd_message){false, 2, {address, writes[next].value}};
        next++;
    } while (next < plan->count && batches && !writes[next].stop_before &&
             transfer->count < LEDD_MAX_REGISTERS);
    return next;
}

static void remember(struct ledd_chip *chip, const struct planned_write *write)
{
    for (unsigned slot = 0; write->quick && slot < chip->spec.register_count; slot++)
        if (chip->spec.registers[slot].flags & LEDD_QUICK)
            chip->written[slot] = chip->attempted[slot] = write->value;
    chip->written[write->slot] = write->value;
    chip->known_slots |= BIT(write->slot);
}

enum purpose { FOR_LEVELS, FOR_STROBE, FOR_FLASH_OFF };

/* The engine never depends on its guard to end a flash: only what may light one goes that way. */
static int send_transfer(struct ledd_chip *chip, struct ledd_transfer *transfer,
                         enum purpose purpose)
{
    if (purpose != FOR_STROBE || chip->strobe_state != STROBE_BURNING || chip->guard.fd < 0)
        return adapter_transfer(chip, transfer, NULL);
    struct guard_request request = {.deadline_ns = chip->strobe_end_ns + GUARD_GRACE_NS,
                                    .transfer = *transfer};
    struct plan off;
    plan_flash_off(chip, &off);
    gather(chip, &off, 0, true, &request.off);
    return adapter_transfer(chip, transfer, &request);
}

static int send_plan(struct ledd_chip *chip, const struct plan *plan, enum purpose purpose)
{
    struct ledd_adapter *adapter = chip->adapter;
    bool fired = false;
    for (unsigned first = 0, next; first < plan->count; first = next) {
        struct ledd_transfer transfer;
        if (purpose != FOR_FLASH_OFF && adapter_owes_flash_off(adapter, fired ? chip : NULL))
            return EINTR;
        next = gather(chip, plan, first, chip_takes_batches(chip), &transfer);
        for (unsigned i = first; i < next; i++) {
            const struct planned_write *write = &plan->writes[i];
            chip->attempted[write->slot] = write->value;
            /* The clock starts before the write: one that fails may have lit the flash. */
            if (purpose == FOR_STROBE && write->slot == chip->spec.flash_slot &&
                chip->strobe_state == STROBE_WANTED) {
                fired = true;
                chip->strobe_state = STROBE_BURNING;
                chip->report.strobe_on_ns = adapter->worker.clock_ns();
                chip->strobe_end_ns = chip->report.strobe_on_ns + chip->strobe.duration_ns;
            }
        }
        int error = send_transfer(chip, &transfer, purpose);
        if (error)
            return error;
        for (unsigned i = first; i < next; i++)
            remember(chip, &plan->writes[i]);
    }
    return 0;
}

/* `strobe_off_ns` is set from the first try on, and is final once the strobe has ended. */
void serve_flash_off(struct ledd_chip *chip)
{
    struct ledd_adapter *adapter = chip->adapter;
    if (chip->strobe_state == STROBE_BURNING) {
        struct plan plan;
        plan_flash_off(chip, &plan);
        int error = send_plan(chip, &plan, FOR_FLASH_OFF);
        chip->report.strobe_off_ns = adapter->worker.clock_ns();
        if (error && error != EINTR)
            note_failure(chip, error);
        if (error) {
            chip->strobe_end_ns =
                chip->report.strobe_off_ns +
                doubled_ns(PASSING_RETRY_NS / 2, chip->failures, MAX_FLASH_RETRY_NS);
            return;
        }
        stand_guard_down(chip);
        chip->retry_ns = 0;
        if (chip->spec.readable)
            chip->poll_due_ns = 0;
    }
    guard_close(&chip->guard);
    chip->strobe_state = STROBE_NONE;
    chip->report.strobe_ended = true;
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, adapter->worker.clock_ns());
    chip_post_report(chip);
}

static void take_back_one_shots(struct ledd_chip *chip)
{
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        struct channel *channel = &chip->channels[i];
        if (channel->offload.mode_bits && channel->offload.one_shot) {
            channel->offload.mode_bits = 0;
            channel->due_ns = 0;
        }
    }
}

/* That ends a latch-off, and gives a string that was disabled another chance. */
static void note_switched_off(struct ledd_chip *chip)
{
    if (chip->report.standing_faults)
        chip_post_report(chip);
    chip->report.standing_faults = 0;
}

static int send_set_up(struct ledd_chip *chip)
{
    struct plan plan;
    plan_set_up(chip, &plan);
    int error = send_plan(chip, &plan, FOR_LEVELS);
    for (unsigned i = 0; !error && i < chip->spec.channel_count; i++)
        channel_assume(&chip->channels[i], 0);
    /* A fault whose cause is still there comes back at once. */
    if (chip->report.standing_faults)
        chip->poll_due_ns = earlier(chip->poll_due_ns, chip->adapter->worker.clock_ns() + RECHECK_NS);
    if (!error)
        note_switched_off(chip);
    return error ? error : poll_after_set_up(chip);
}

/* A chip that has ended its flash, for a fault or a loss of power, is not fired again. */
static int keep_from_refiring(struct ledd_chip *chip, enum resync resync)
{
    if (chip->strobe_state != STROBE_BURNING || !chip->report.strobe_lit)
        return 0;
    chip->known_slots |= BIT(chip->spec.flash_slot);
    if (resync != RESYNC_SET_UP)
        return 0;
    chip->strobe_cancelled = chip->report.strobe_cut = true;
    return EINTR;
}

static uint32_t lit_channels(const struct ledd_chip *chip, const struct frame *frame)
{
    uint32_t lit = 0;
    for (unsigned i = 0; i < chip->spec.channel_count; i++)
        lit |= frame->codes[i] ? BIT(i) : 0;
    return lit;
}

static int send_frame(struct ledd_chip *chip, enum resync *resync, struct frame *frame)
{
    struct ledd_adapter *adapter = chip->adapter;
    if (*resync != RESYNC_NONE)
        take_back_one_shots(chip);
    frame_compose(chip, adapter->worker.clock_ns(), frame);

    if (chip->spec.readable) {
        int error = poll_before_frame(chip, frame, resync);
        if (error || (error = keep_from_refiring(chip, *resync)) ||
            (*resync == RESYNC_SET_UP && (error = send_set_up(chip))))
            return error;
        if (*resync == RESYNC_SET_UP)
            frame_compose(chip, adapter->worker.clock_ns(), frame);
    } else if (*resync != RESYNC_NONE) {
        chip->known_slots = 0;
    }
    *resync = RESYNC_NONE;

    struct plan plan;
    frame_plan(chip, frame, &plan);
    memcpy(chip->unstrobed, frame->unstrobed, sizeof chip->unstrobed);
    /* If this turn is cut short, the next must still latch the low bits. */
    chip->known_slots &= ~frame->latch_slots;
    chip->maybe_lit |= lit_channels(chip, frame);
    return send_plan(chip, &plan, frame->strobes ? FOR_STROBE : FOR_LEVELS);
}

static void note_frame_written(struct ledd_chip *chip, const struct frame *frame)
{
    const struct ledd_chip_spec *spec = &chip->spec;
    int64_t now_ns = chip->adapter->worker.clock_ns();
    bool idle = true;
    chip->step_due_ns = LEDD_NEVER;
    for (unsigned i = 0; i < spec->channel_count; i++) {
        struct channel *channel = &chip->channels[i];
        channel_written(channel, &spec->channels[i], frame->codes[i], frame->mode_bits[i], now_ns);
        chip->step_due_ns = earlier(chip->step_due_ns, channel->due_ns);
        idle = idle && !frame->codes[i] && !channel->moving;
    }
    if (frame->awake && idle && !frame->strobes)
        chip->step_due_ns = earlier(chip->step_due_ns, chip_sleeps_ns(chip));

    if (!spec->readable || !frame->awake)
        chip->poll_due_ns = LEDD_NEVER;
    else
        chip->poll_due_ns = earlier(chip->poll_due_ns, now_ns + spec->poll_ns);
    if (!frame->awake)
        note_switched_off(chip);
    chip->awake = frame->awake;
    chip->maybe_lit = lit_channels(chip, frame);
    chip->failures = 0;
    chip->single_frames_left -= chip->single_frames_left > 0;
    if (frame->strobes && chip->strobe_state == STROBE_BURNING)
        chip->report.strobe_lit = true;
    else if (frame->strobes)
        chip->strobe_cancelled = true; /* it changed no bit, so nothing would ever end it */
}

void serve_frame(struct ledd_chip *chip)
{
    int64_t now_ns = chip->adapter->worker.clock_ns();
    int64_t seqno = chip->seqno;
    int64_t dirty_since_ns = chip->dirty_since_ns;
    if (chip->refresh_due_ns <= now_ns)
        chip_want_resync(chip, RESYNC_RESEND);
    enum resync resync = chip->resync;
    bool resends = resync != RESYNC_NONE;
    chip->resync = RESYNC_NONE;
    chip->dirty_since_ns = LEDD_NEVER;

    struct frame frame;
    int error = send_frame(chip, &resync, &frame);
    if (error) {
        chip_want_resync(chip, resync);
        chip->dirty_since_ns = earlier(earlier(chip->dirty_since_ns, dirty_since_ns), now_ns);
        if (error != EINTR)
            note_failure(chip, error);
    } else {
        note_frame_written(chip, &frame);
        if (chip->report.written_seqno != seqno || !chip->report.online)
            chip_post_report(chip);
        chip->report.written_seqno = seqno;
        chip->report.online = true;
    }
    if (resends && chip->spec.refresh_ns)
        chip->refresh_due_ns = chip->adapter->worker.clock_ns() + chip->spec.refresh_ns;
}
