/* The reads before a readable chip's frame: its ID, its faults, and whether it kept its state. */
#include <errno.h>

#include "i2c.h"

static int read_register(struct ledd_chip *chip, uint8_t address, uint8_t *value)
{
    struct ledd_transfer transfer = {.address = chip->spec.address,
                                     .count = 2,
                                     .messages = {{false, 1, {address}}, {true, 1, {0}}}};
    if (adapter_owes_flash_off(chip->adapter, NULL))
        return EINTR;
    int error = adapter_transfer(chip, &transfer, NULL);
    *value = transfer.messages[1].data[0];
    return error;
}

/* Stops at the first difference: a chip that has just powered up is at full brightness. */
static int compare(struct ledd_chip *chip, uint8_t flag, const uint8_t *expected, bool *same)
{
    *same = true;
    for (unsigned slot = 0; *same && slot < chip->spec.register_count; slot++) {
        uint8_t value;
        if (!(chip->spec.registers[slot].flags & flag))
            continue;
        int error = read_register(chip, chip->spec.registers[slot].address, &value);
        if (error)
            return error;
        *same = value == expected[slot];
    }
    return 0;
}

static void report_flags(struct ledd_chip *chip, uint8_t *reported, uint8_t flags)
{
    *reported |= flags;
    if (reported == &chip->report.faults)
        chip->report.standing_faults |= flags;
    if (flags)
        chip_post_report(chip);
}

/* Until now it may have run as it powers up, with strings on that are not fitted. */
int poll_after_set_up(struct ledd_chip *chip)
{
    uint8_t flags;
    int error = read_register(chip, chip->spec.fault_address, &flags);
    report_flags(chip, &chip->report.stale_faults, chip->unjudged_faults | (error ? 0 : flags));
    chip->unjudged_faults = 0;
    return error;
}

static int check_id(struct ledd_chip *chip)
{
    uint8_t id;
    int error = read_register(chip, chip->spec.id_address, &id);
    if (error)
        return error;
    chip->report.found_id = id;
    return id == chip->spec.id_value ? 0 : EMEDIUMTYPE;
}

static int read_field(struct ledd_chip *chip, struct ledd_field field, unsigned *value)
{
    uint8_t byte = 0;
    int error =
        field.width ? read_register(chip, chip->spec.registers[field.slot].address, &byte) : 0;
    *value = ((unsigned)byte >> field.shift) & (BIT(field.width) - 1);
    return error;
}

/* The slope goes on from wherever the chip is, so learn where that is. */
static int adopt_levels(struct ledd_chip *chip)
{
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        struct ledd_channel_spec spec = chip->spec.channels[i];
        unsigned high, low;
        int error = read_field(chip, spec.high, &high);
        if (error || (error = read_field(chip, spec.low, &low)))
            return error;
        uint16_t code = (uint16_t)(high << spec.low.width | low);
        if (chip->awake)
            channel_written(&chip->channels[i], &spec, code, 0, chip->adapter->worker.clock_ns());
        else
            channel_assume(&chip->channels[i], code);
    }
    return 0;
}

/* A lit chip that is set up as it should be is taken over without passing through dark. */
static int take_over(struct ledd_chip *chip, const struct frame *frame, enum resync *resync)
{
    bool same = false;
    int error = frame->awake ? compare(chip, LEDD_CHECKED, frame->registers, &same) : 0;
    if (error)
        return error;
    if (!same) {
        *resync = RESYNC_SET_UP;
        return 0;
    }
    for (unsigned slot = 0; slot < chip->spec.register_count; slot++) {
        if (chip->spec.registers[slot].flags & LEDD_CHECKED) {
            chip->written[slot] = chip->attempted[slot] = frame->registers[slot];
            chip->known_slots |= BIT(slot);
        }
    }
    /* Its registers do not show a fault that came while nobody looked. */
    uint8_t flags = 0;
    if (!chip->awake && (error = read_register(chip, chip->spec.fault_address, &flags)))
        return error;
    report_flags(chip, &chip->report.faults, flags);
    return adopt_levels(chip);
}

static bool changes_dark_only_register(const struct ledd_chip *chip, const struct frame *frame)
{
    for (unsigned slot = 0; slot < chip->spec.register_count; slot++)
        if (chip->spec.registers[slot].flags & LEDD_DARK_ONLY &&
            (!(chip->known_slots & BIT(slot)) || chip->written[slot] != frame->registers[slot]))
            return true;
    return false;
}

int poll_before_frame(struct ledd_chip *chip, const struct frame *frame, enum resync *resync)
{
    int error = 0;
    int64_t now_ns = chip->adapter->worker.clock_ns();
    /* The last look before the chip goes dark keeps a fault from waiting there unseen. */
    bool polls = chip->awake && (chip->poll_due_ns <= now_ns || !frame->awake);
    /* Any call to a dark chip looks: if it lost power, a set to 0 must put it out. */
    bool is_called = chip->seqno != chip->report.written_seqno;
    bool looks = !chip->awake && (frame->awake || is_called);
    bool is_last_poll = polls && !frame->awake && *resync == RESYNC_RESEND;

    if (is_last_poll || (*resync == RESYNC_NONE && (polls || looks))) {
        bool kept_power;
        uint8_t flags = 0;
        if (polls && (error = read_register(chip, chip->spec.fault_address, &flags)))
            return error;
        /* Reading cleared the flags. They are faults only if it was still set up by us. */
        chip->unjudged_faults |= flags;
        if ((error = compare(chip, LEDD_CANARY, chip->written, &kept_power)))
            return error;
        report_flags(chip, kept_power ? &chip->report.faults : &chip->report.stale_faults,
                     chip->unjudged_faults);
        chip->unjudged_faults = 0;
        chip->poll_due_ns = now_ns + chip->spec.poll_ns;
        if (!kept_power) {
            *resync = RESYNC_SET_UP;
            chip->report.lost_power = true;
            chip_post_report(chip);
        }
    }
    if (*resync == RESYNC_NONE && changes_dark_only_register(chip, frame))
        *resync = RESYNC_SET_UP;
    if (*resync == RESYNC_NONE)
        return 0;

    chip->known_slots = 0;
    if ((error = check_id(chip)))
        return error;
    return *resync == RESYNC_RESEND ? take_over(chip, frame, resync) : 0;
}
