/* The calls that change a chip. The adapter's thread does the writing. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "i2c.h"

#define MAX_STROBE_NS (10000 * MS_NS)

static bool spec_is_valid(const struct ledd_chip_spec *spec)
{
    unsigned slots = spec->register_count;
    if (spec->address > 0x7f || slots < 1 || slots > LEDD_MAX_REGISTERS ||
        spec->channel_count > LEDD_MAX_CHANNELS || spec->setup_count > LEDD_MAX_SETUP ||
        (spec->framed && (slots != 3 || spec->readable)) ||
        (spec->flash_slot >= slots && spec->flash_slot != LEDD_NO_SLOT) ||
        (spec->quick_slot >= slots && spec->quick_slot != LEDD_NO_SLOT) ||
        !is_time(spec->refresh_ns) || !is_time(spec->poll_ns) || !is_time(spec->boost_gap_ns) ||
        (spec->readable && !spec->poll_ns))
        return false;
    for (unsigned i = 0; i < spec->channel_count; i++) {
        const struct ledd_channel_spec *channel = &spec->channels[i];
        /* With no level bits an output is a switch. */
        int64_t width = later(channel->high.width + channel->low.width, 1);
        if (!channel_spec_is_valid(channel) || channel->max_code >= BIT(width) ||
            channel->high.slot >= slots || channel->low.slot >= slots ||
            channel->mirror.slot >= slots)
            return false;
    }
    for (unsigned i = 0; i < spec->setup_count; i++)
        if (spec->setup[i].slot >= slots)
            return false;
    return true;
}

struct ledd_chip *ledd_chip_new(struct ledd_adapter *adapter, uint32_t id,
                                const struct ledd_chip_spec *spec)
{
    struct ledd_chip *chip = spec_is_valid(spec) ? malloc(sizeof *chip) : NULL;
    if (!chip)
        return NULL;
    *chip = (struct ledd_chip){.adapter = adapter,
                               .spec = *spec,
                               .resync = RESYNC_RESEND,
                               .maybe_lit = UINT32_MAX,
                               .dirty_since_ns = LEDD_NEVER,
                               .step_due_ns = LEDD_NEVER,
                               .poll_due_ns = LEDD_NEVER,
                               .refresh_due_ns = LEDD_NEVER,
                               .guard = {.fd = -1},
                               .report = {.chip_id = id, .online = true}};
    for (uint8_t i = 0; i < spec->channel_count; i++)
        chip->channels[i].leader = i;
    worker_lock(&adapter->worker);
    struct ledd_chip **last = &adapter->chips;
    while (*last)
        last = &(*last)->next;
    *last = chip;
    worker_unlock(&adapter->worker);
    return chip;
}

void ledd_chip_free(struct ledd_chip *chip)
{
    struct ledd_adapter *adapter = chip->adapter;
    worker_lock(&adapter->worker);
    /* A burning flash outlives its chip's owner, until the "off" write is through. */
    chip->freed = chip->strobe_cancelled = true;
    if (adapter->serving != chip && chip->strobe_state != STROBE_BURNING)
        chip_destroy(chip);
    worker_unlock_and_wake(&adapter->worker);
}

/* Lets go of the lock. */
static int64_t issue_seqno(struct ledd_chip *chip)
{
    int64_t seqno = ++chip->seqno;
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->worker.clock_ns());
    if (!chip->report.online)
        chip_go_offline(chip, chip->report.error);
    /* An unread report means a burst of calls. Taking it wakes the thread, once for all of them. */
    if (chip->has_report && chip->strobe_state != STROBE_WANTED)
        worker_unlock(&chip->adapter->worker);
    else
        worker_unlock_and_wake(&chip->adapter->worker);
    return seqno;
}

int ledd_chip_respecify(struct ledd_chip *chip, const struct ledd_chip_spec *spec)
{
    if (!spec_is_valid(spec))
        return -EINVAL;
    worker_lock(&chip->adapter->worker);
    bool same_chip = spec->address == chip->spec.address && spec->framed == chip->spec.framed &&
                     spec->register_count == chip->spec.register_count &&
                     spec->channel_count == chip->spec.channel_count &&
                     spec->flash_slot == chip->spec.flash_slot;
    if (same_chip) {
        int64_t now_ns = chip->adapter->worker.clock_ns();
        struct ledd_chip_spec next = *spec;
        for (unsigned slot = 0; slot < next.register_count; slot++)
            next.registers[slot].setting = chip->spec.registers[slot].setting;
        chip->spec = next;
        chip->poll_due_ns = earlier(chip->poll_due_ns,
                                    spec->readable && chip->awake ? now_ns + spec->poll_ns
                                                                  : LEDD_NEVER);
        chip->refresh_due_ns =
            spec->refresh_ns && chip->seqno ? now_ns + spec->refresh_ns : LEDD_NEVER;
    }
    worker_unlock(&chip->adapter->worker);
    return same_chip ? 0 : -EINVAL;
}

int64_t ledd_chip_submit(struct ledd_chip *chip, const struct ledd_change *changes, size_t count,
                         const uint8_t *settings)
{
    worker_lock(&chip->adapter->worker);
    int error = channels_assign(chip->channels, chip->spec.channels, chip->spec.channel_count,
                                changes, count);
    if (error) {
        worker_unlock(&chip->adapter->worker);
        return error;
    }
    for (unsigned slot = 0; settings && slot < chip->spec.register_count; slot++)
        chip->spec.registers[slot].setting = settings[slot];
    return issue_seqno(chip);
}

int64_t ledd_chip_resend(struct ledd_chip *chip, bool set_up)
{
    worker_lock(&chip->adapter->worker);
    chip_want_resync(chip, set_up ? RESYNC_SET_UP : RESYNC_RESEND);
    chip->retry_ns = 0;
    int64_t seqno = ++chip->seqno;
    /* Unlike the other seqnos this one gives an offline chip a try before it fails. */
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->worker.clock_ns());
    worker_unlock_and_wake(&chip->adapter->worker);
    return seqno;
}

int64_t ledd_chip_strobe(struct ledd_chip *chip, const struct ledd_strobe *strobe, int guard_fd)
{
    if (strobe->duration_ns <= 0 || strobe->duration_ns >= MAX_STROBE_NS)
        return -EINVAL;
    worker_lock(&chip->adapter->worker);
    int refusal = chip->strobe_state != STROBE_NONE ? -EBUSY : 0;
    if (chip->spec.flash_slot == LEDD_NO_SLOT || !strobe->mask[chip->spec.flash_slot])
        refusal = -EINVAL;
    if (!refusal && guard_fd >= 0 && (chip->guard.fd = fcntl(guard_fd, F_DUPFD_CLOEXEC, 0)) < 0)
        refusal = -errno;
    if (refusal) {
        worker_unlock(&chip->adapter->worker);
        return refusal;
    }
    chip->strobe = *strobe;
    chip->guard.is_lost = false;
    chip->strobe_state = STROBE_WANTED;
    chip->strobe_cancelled = chip->report.strobe_lit = chip->report.strobe_cut = false;
    chip->report.strobe_on_ns = chip->report.strobe_off_ns = 0;
    return issue_seqno(chip);
}

void ledd_chip_end_strobe(struct ledd_chip *chip)
{
    worker_lock(&chip->adapter->worker);
    chip->strobe_cancelled = true;
    worker_unlock_and_wake(&chip->adapter->worker);
}

void ledd_chip_give_up(struct ledd_chip *chip, int error)
{
    worker_lock(&chip->adapter->worker);
    chip_go_offline(chip, error);
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->worker.clock_ns());
    worker_unlock_and_wake(&chip->adapter->worker);
}

void ledd_chip_status(struct ledd_chip *chip, struct ledd_status *status)
{
    worker_lock(&chip->adapter->worker);
    int64_t now_ns = chip->adapter->worker.clock_ns();
    *status = (struct ledd_status){.known_slots = chip->known_slots,
                                   .sleeps_ns = chip->awake ? chip_sleeps_ns(chip) : 0,
                                   .maybe_lit = chip->maybe_lit,
                                   .writes = chip->writes,
                                   .errors = chip->errors};
    memcpy(status->registers, chip->written, sizeof status->registers);
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        status->codes[i] = channel_lit_code(&chip->channels[i], &chip->spec.channels[i], now_ns);
        status->arrives_ns[i] = channel_arrives_ns(&chip->channels[i], &chip->spec.channels[i]);
    }
    worker_unlock(&chip->adapter->worker);
}
