/* A chip's state, and the calls that change it. The adapter's thread does the writing. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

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
        if (!channel_spec_is_valid(channel) || channel->high.slot >= slots ||
            channel->low.slot >= slots || channel->mirror.slot >= slots)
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
                               .dirty_since_ns = LEDD_NEVER,
                               .step_due_ns = LEDD_NEVER,
                               .poll_due_ns = LEDD_NEVER,
                               .refresh_due_ns = LEDD_NEVER,
                               .guard = {.fd = -1},
                               .report = {.chip_id = id, .online = true}};
    for (uint8_t i = 0; i < spec->channel_count; i++)
        chip->channels[i].leader = i;
    pthread_mutex_lock(&adapter->lock);
    struct ledd_chip **last = &adapter->chips;
    while (*last)
        last = &(*last)->next;
    *last = chip;
    pthread_mutex_unlock(&adapter->lock);
    return chip;
}

void chip_destroy(struct ledd_chip *chip)
{
    struct ledd_chip **link = &chip->adapter->chips;
    while (*link != chip)
        link = &(*link)->next;
    *link = chip->next;
    for (unsigned i = 0; i < chip->spec.channel_count; i++)
        track_release(chip->channels[i].track);
    guard_close(&chip->guard);
    free(chip);
}

void ledd_chip_free(struct ledd_chip *chip)
{
    struct ledd_adapter *adapter = chip->adapter;
    pthread_mutex_lock(&adapter->lock);
    /* A burning flash outlives its chip's owner, until the "off" write is through. */
    chip->freed = chip->strobe_cancelled = true;
    if (adapter->serving != chip && chip->strobe_state != STROBE_BURNING)
        chip_destroy(chip);
    adapter_unlock_and_wake(adapter);
}

void chip_post_report(struct ledd_chip *chip)
{
    chip->has_report = chip->adapter->owes_event = true;
}

void chip_go_offline(struct ledd_chip *chip, int error)
{
    bool has_changed = chip->report.online || chip->report.failed_seqno != chip->seqno;
    chip->report.online = false;
    chip->report.error = error;
    chip->report.failed_seqno = chip->seqno;
    /* Its caller is told that it failed, so it must not fire when the chip is back. */
    chip->strobe_cancelled = true;
    if (has_changed)
        chip_post_report(chip);
}

void chip_want_resync(struct ledd_chip *chip, enum resync resync)
{
    if (resync > chip->resync)
        chip->resync = resync;
}

/* A slope may be slower than its nominal time, and must end before the chip is switched off. */
int64_t chip_sleeps_ns(const struct ledd_chip *chip)
{
    int64_t sleeps_ns = 0;
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        const struct channel *channel = &chip->channels[i];
        const struct ledd_channel_spec *spec = &chip->spec.channels[i];
        if (!spec->slope_ns || channel->slope_from_code == channel->written_code)
            continue;
        int64_t arrives_ns = channel_arrives_ns(channel, spec);
        int64_t margin_ns = (arrives_ns - channel->written_ns) / 10 + spec->slope_ns + MS_NS;
        sleeps_ns = later(sleeps_ns, arrives_ns + margin_ns);
    }
    return sleeps_ns;
}

bool chip_takes_batches(const struct ledd_chip *chip)
{
    return chip->adapter->link.batches && !chip->single_frames_left;
}

/* Lets go of the lock. */
static int64_t issue_seqno(struct ledd_chip *chip)
{
    int64_t seqno = ++chip->seqno;
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->clock_ns());
    if (!chip->report.online)
        chip_go_offline(chip, chip->report.error);
    /* An unread report means a burst of calls. Taking it wakes the thread, once for all of them. */
    if (chip->has_report && chip->strobe_state != STROBE_WANTED)
        adapter_unlock(chip->adapter);
    else
        adapter_unlock_and_wake(chip->adapter);
    return seqno;
}

int ledd_chip_respecify(struct ledd_chip *chip, const struct ledd_chip_spec *spec)
{
    if (!spec_is_valid(spec))
        return -EINVAL;
    pthread_mutex_lock(&chip->adapter->lock);
    bool same_chip = spec->address == chip->spec.address && spec->framed == chip->spec.framed &&
                     spec->register_count == chip->spec.register_count &&
                     spec->channel_count == chip->spec.channel_count &&
                     spec->flash_slot == chip->spec.flash_slot;
    if (same_chip) {
        int64_t now_ns = chip->adapter->clock_ns();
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
    pthread_mutex_unlock(&chip->adapter->lock);
    return same_chip ? 0 : -EINVAL;
}

/* A group's outputs come one after the other, and those that play the same share one track. */
static int make_tracks(const struct ledd_chip *chip, const struct ledd_change *changes,
                       size_t count, struct track **tracks)
{
    int error = 0;
    for (size_t i = 0; i < count && !error; i++) {
        const struct ledd_change *change = &changes[i];
        if (change->channel >= chip->spec.channel_count ||
            !change_is_valid(change, &chip->spec.channels[change->channel]))
            return -EINVAL;
        int64_t slope_ns = chip->spec.channels[change->channel].slope_ns;
        if (!change->timeline)
            continue;
        if (i && change[-1].timeline == change->timeline && change[-1].codes == change->codes &&
            chip->spec.channels[change[-1].channel].slope_ns == slope_ns)
            tracks[i] = track_share(tracks[i - 1]);
        else
            error = track_new(change->timeline, change->codes, slope_ns, &tracks[i]);
    }
    return error;
}

int64_t ledd_chip_submit(struct ledd_chip *chip, const struct ledd_change *changes, size_t count,
                         const uint8_t *settings)
{
    struct track *tracks[LEDD_MAX_CHANNELS] = {0};
    if (count > LEDD_MAX_CHANNELS)
        return -EINVAL;
    pthread_mutex_lock(&chip->adapter->lock);
    int error = make_tracks(chip, changes, count, tracks);
    if (error) {
        pthread_mutex_unlock(&chip->adapter->lock);
        for (size_t i = 0; i < count; i++)
            track_release(tracks[i]);
        return error;
    }
    for (size_t i = 0; i < count; i++) {
        size_t first = changes[i].timeline ? 0 : i;
        while (changes[first].timeline != changes[i].timeline)
            first++;
        channel_assign(&chip->channels[changes[i].channel], &changes[i], tracks[i]);
        chip->channels[changes[i].channel].leader = changes[first].channel;
    }
    for (unsigned slot = 0; settings && slot < chip->spec.register_count; slot++)
        chip->spec.registers[slot].setting = settings[slot];
    return issue_seqno(chip);
}

int64_t ledd_chip_resend(struct ledd_chip *chip, bool set_up)
{
    pthread_mutex_lock(&chip->adapter->lock);
    chip_want_resync(chip, set_up ? RESYNC_SET_UP : RESYNC_RESEND);
    chip->retry_ns = 0;
    int64_t seqno = ++chip->seqno;
    /* Unlike the other seqnos this one gives an offline chip a try before it fails. */
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->clock_ns());
    adapter_unlock_and_wake(chip->adapter);
    return seqno;
}

int64_t ledd_chip_strobe(struct ledd_chip *chip, const struct ledd_strobe *strobe, int guard_fd)
{
    if (strobe->duration_ns <= 0 || strobe->duration_ns >= MAX_STROBE_NS)
        return -EINVAL;
    pthread_mutex_lock(&chip->adapter->lock);
    int refusal = chip->strobe_state != STROBE_NONE ? -EBUSY : 0;
    if (chip->spec.flash_slot == LEDD_NO_SLOT || !strobe->mask[chip->spec.flash_slot])
        refusal = -EINVAL;
    if (!refusal && guard_fd >= 0 && (chip->guard.fd = fcntl(guard_fd, F_DUPFD_CLOEXEC, 0)) < 0)
        refusal = -errno;
    if (refusal) {
        pthread_mutex_unlock(&chip->adapter->lock);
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
    pthread_mutex_lock(&chip->adapter->lock);
    chip->strobe_cancelled = true;
    adapter_unlock_and_wake(chip->adapter);
}

void ledd_chip_give_up(struct ledd_chip *chip, int error)
{
    pthread_mutex_lock(&chip->adapter->lock);
    chip_go_offline(chip, error);
    chip->dirty_since_ns = earlier(chip->dirty_since_ns, chip->adapter->clock_ns());
    adapter_unlock_and_wake(chip->adapter);
}

void ledd_chip_status(struct ledd_chip *chip, struct ledd_status *status)
{
    pthread_mutex_lock(&chip->adapter->lock);
    int64_t now_ns = chip->adapter->clock_ns();
    *status = (struct ledd_status){.known_slots = chip->known_slots,
                                   .sleeps_ns = chip->awake ? chip_sleeps_ns(chip) : 0,
                                   .writes = chip->writes,
                                   .errors = chip->errors};
    memcpy(status->registers, chip->written, sizeof status->registers);
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        status->codes[i] = channel_lit_code(&chip->channels[i], &chip->spec.channels[i], now_ns);
        status->arrives_ns[i] = channel_arrives_ns(&chip->channels[i], &chip->spec.channels[i]);
    }
    pthread_mutex_unlock(&chip->adapter->lock);
}
