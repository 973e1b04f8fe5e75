/* What is known of a chip, and when it is due. Nothing here touches the bus. */
#include <stdlib.h>

#include "i2c.h"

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

void chip_post_report(struct ledd_chip *chip)
{
    chip->has_report = chip->adapter->worker.owes_event = true;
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

int64_t chip_due_ns(const struct ledd_chip *chip)
{
    /* Nothing else goes to a chip that owes its "off" write. */
    if (chip->freed || (chip->strobe_state == STROBE_BURNING && chip->report.strobe_off_ns))
        return LEDD_NEVER;
    if (chip->failures)
        return chip->retry_ns;
    return earlier(earlier(chip->dirty_since_ns, chip->step_due_ns),
                   earlier(chip->poll_due_ns, chip->refresh_due_ns));
}

static int64_t chip_flash_off_due_ns(const struct ledd_chip *chip)
{
    if (chip->strobe_state == STROBE_NONE)
        return LEDD_NEVER;
    if (chip->strobe_cancelled && !chip->report.strobe_off_ns)
        return 0;
    return chip->strobe_state == STROBE_BURNING ? chip->strobe_end_ns : LEDD_NEVER;
}

struct ledd_chip *first_flash_off(const struct ledd_adapter *adapter,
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
    return chip && chip->report.online && due_ns <= adapter->worker.clock_ns();
}
