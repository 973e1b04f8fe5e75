/* Frames: what a chip's registers should hold now, and an order of writes in which no state on
 * the way gives more light than the state before or after. */
#include "i2c.h"

#define SINGLE_WRITE_NS 300000 /* at 100 kHz */

static void put_field(struct frame *frame, struct ledd_field field, unsigned value)
{
    uint8_t mask = (uint8_t)((BIT(field.width) - 1) << field.shift);
    frame->registers[field.slot] =
        merge_bits(frame->registers[field.slot], mask, (uint8_t)(value << field.shift));
}

static bool is_written(const struct ledd_chip *chip, unsigned slot, uint8_t value)
{
    return (chip->known_slots & BIT(slot)) && chip->written[slot] == value;
}

static void compose_channel(struct ledd_chip *chip, unsigned index, struct frame *frame)
{
    const struct channel *channel = &chip->channels[index];
    const struct ledd_channel_spec *spec = &chip->spec.channels[index];
    uint16_t code = (uint16_t)earlier(channel->code, spec->max_code);
    if (frame->strobes)
        code = (uint16_t)earlier(code, chip->strobe.max_codes[index]);
    frame->codes[index] = code;
    /* Mode bits over a level of 0 can mean a strong pull-down. */
    frame->mode_bits[index] = code ? channel->mode_bits : 0;

    put_field(frame, spec->high, (unsigned)code >> spec->low.width);
    put_field(frame, spec->mirror, code);
    if (code)
        frame->registers[spec->high.slot] |= spec->lit_bits ? spec->lit_bits : channel->mode_bits;
    uint32_t slots = BIT(spec->high.slot);
    if (spec->low.width) {
        put_field(frame, spec->low, code);
        slots |= BIT(spec->low.slot);
        if (!is_written(chip, spec->low.slot, frame->registers[spec->low.slot]))
            frame->latch_slots |= BIT(spec->high.slot);
    }
    if (code < channel->written_code)
        frame->falling_slots |= slots;
    /* An output with no level bits may have no other way to go dark than the chip's shutdown. */
    if (code || (channel->moving && spec->high.width) || (spec->slope_ns && channel->written_code))
        frame->awake = true;
}

/* Each write sends an automatic pump back to 1x, where the LEDs of a low battery stay dark until
 * it has stepped up again. Returns whether the next write would come too soon for that. */
static bool starves_pump(const struct ledd_chip *chip, int64_t now_ns)
{
    int64_t next_ns = LEDD_NEVER, writing_ns = 0;
    for (unsigned i = 0; i < chip->spec.channel_count; i++) {
        const struct channel *channel = &chip->channels[i];
        if (!channel->moving || channel->offload.mode_bits)
            continue;
        next_ns = earlier(next_ns, channel->due_ns);
        writing_ns += chip->spec.framed || chip->adapter->link.batches ? 0 : SINGLE_WRITE_NS;
    }
    /* A strobe has no time to lose to any write but its first. */
    if (chip->strobe_state != STROBE_NONE)
        return chip->strobe_state == STROBE_BURNING || next_ns != LEDD_NEVER;
    /* A caller's write that happens to fall just before a step is not worth it. */
    if (now_ns < chip->step_due_ns && !chip->boosts)
        return false;
    return next_ns - earlier(now_ns, chip->step_due_ns) < chip->spec.boost_gap_ns + 4 * writing_ns;
}

void frame_compose(struct ledd_chip *chip, int64_t now_ns, struct frame *frame)
{
    const struct ledd_chip_spec *spec = &chip->spec;
    *frame = (struct frame){.strobes = chip->strobe_state != STROBE_NONE};
    frame->awake = chip->awake && now_ns < chip_sleeps_ns(chip);
    for (unsigned slot = 0; slot < spec->register_count; slot++)
        frame->registers[slot] = spec->registers[slot].setting;

    channels_update(chip->channels, spec->channels, spec->channel_count, now_ns);
    bool moves = frame->strobes;
    for (unsigned i = 0; i < spec->channel_count; i++) {
        compose_channel(chip, i, frame);
        moves |= chip->channels[i].moving;
    }
    chip->boosts = spec->boost_gap_ns && starves_pump(chip, now_ns);
    for (unsigned slot = 0; slot < spec->register_count; slot++) {
        const struct ledd_register *reg = &spec->registers[slot];
        uint8_t value = frame->registers[slot];
        frame->unstrobed[slot] =
            frame->awake ? value : merge_bits(value, reg->shutdown_mask, reg->shutdown_bits);
        value |= moves ? reg->moving_bits : 0;
        value |= chip->boosts && !(value & reg->boost_mask) ? reg->boost_bits : 0;
        if (frame->strobes)
            value = merge_bits(value, chip->strobe.mask[slot], chip->strobe.bits[slot]);
        frame->registers[slot] = frame->awake || frame->strobes ? value : frame->unstrobed[slot];
    }
    frame->awake |= frame->strobes;
    /* That write starts the strobe's clock, also if the torch has the same code. */
    if (chip->strobe_state == STROBE_WANTED && spec->registers[spec->flash_slot].flags & LEDD_LEVEL)
        frame->latch_slots |= BIT(spec->flash_slot);
}

static struct planned_write *add_write(struct plan *plan, unsigned slot, uint8_t value)
{
    struct planned_write *write = &plan->writes[plan->count++];
    *write = (struct planned_write){(uint8_t)slot, value, plan->stop_pending, false};
    plan->stop_pending = false;
    return write;
}

static void add_stop(struct plan *plan) { plan->stop_pending = true; }

static void begin_plan(struct plan *plan) { plan->count = plan->stop_pending = 0; }

static uint8_t before_trigger(const struct ledd_chip *chip, const struct frame *frame,
                              unsigned slot)
{
    return merge_bits(frame->registers[slot], chip->spec.registers[slot].trigger_mask,
                      chip->attempted[slot]);
}

static void add_slots(const struct ledd_chip *chip, const struct frame *frame, uint32_t slots,
                      struct plan *plan)
{
    for (unsigned slot = 0; slots; slot++, slots >>= 1)
        if (slots & 1)
            add_write(plan, slot, before_trigger(chip, frame, slot));
}

/* Slots by kind, as bit masks. */
struct survey {
    uint32_t stale, triggered, levels, zero, quick, gated;
};

static struct survey survey_frame(const struct ledd_chip *chip, const struct frame *frame)
{
    struct survey survey = {.stale = frame->latch_slots};
    for (unsigned slot = 0; slot < chip->spec.register_count; slot++) {
        const struct ledd_register *reg = &chip->spec.registers[slot];
        uint8_t early = before_trigger(chip, frame, slot);
        bool stale = !is_written(chip, slot, early);
        bool all_trigger = reg->trigger_mask == 0xff;
        uint32_t bit = BIT(slot);
        survey.stale |= stale && !all_trigger ? bit : 0;
        survey.triggered |= early != frame->registers[slot] || (stale && all_trigger) ? bit : 0;
        survey.levels |= reg->flags & LEDD_LEVEL ? bit : 0;
        survey.zero |= frame->registers[slot] ? 0 : bit;
        survey.quick |= reg->flags & LEDD_QUICK ? bit : 0;
        survey.gated |= reg->flags & LEDD_GATED ? bit : 0;
    }
    return survey;
}

static uint32_t slot_bit(uint8_t slot) { return slot == LEDD_NO_SLOT ? 0 : BIT(slot); }

/* Nothing is known of the chip. A control write could reveal a level that shutdown or a timer
 * hides, so levels go first; and quick write may be on, so its source waits until it is off. */
static void plan_full_sync(const struct ledd_chip *chip, const struct frame *frame,
                       const struct survey *survey, struct plan *plan)
{
    uint32_t source = survey->quick & -survey->quick;
    uint32_t lit_gated = survey->gated & ~survey->zero;
    const struct {
        uint32_t slots;
        bool alone;
    } order[] = {
        {slot_bit(chip->spec.flash_slot) & survey->levels, false},
        {source & survey->zero, true},
        {survey->levels & survey->zero, false},
        {survey->levels & ~lit_gated & ~source, false},
        {slot_bit(chip->spec.quick_slot), false},
        {source & ~lit_gated, true},
        {~survey->levels, false},
        {source, true},
        {lit_gated, false},
    };
    uint32_t left = survey->stale;
    for (size_t i = 0; i < sizeof order / sizeof *order; i++) {
        uint32_t slots = left & order[i].slots;
        if (slots && order[i].alone)
            add_stop(plan);
        add_slots(chip, frame, slots, plan);
        if (slots && order[i].alone)
            add_stop(plan);
        left &= ~slots;
    }
}

/* Quick write takes three transfers, and only helps where each register would take one. */
static bool plan_quick_write(const struct ledd_chip *chip, const struct frame *frame,
                             const struct survey *survey, struct plan *plan)
{
    unsigned control = chip->spec.quick_slot;
    if (control == LEDD_NO_SLOT || __builtin_popcount(survey->stale & survey->quick) <= 3)
        return false;
    unsigned source = (unsigned)__builtin_ctz(survey->quick);
    for (unsigned slot = 0; slot < chip->spec.register_count; slot++)
        if ((survey->quick & BIT(slot)) && frame->registers[slot] != frame->registers[source])
            return false;

    uint32_t others = survey->stale & ~survey->quick & ~BIT(control);
    uint8_t command = before_trigger(chip, frame, control);
    add_slots(chip, frame, others & (~survey->levels | frame->falling_slots), plan);
    add_write(plan, control, command | chip->spec.quick_mask);
    add_write(plan, source, frame->registers[source])->quick = true;
    add_write(plan, control, command);
    add_slots(chip, frame, others & survey->levels & ~frame->falling_slots, plan);
    return true;
}

void frame_plan(const struct ledd_chip *chip, const struct frame *frame, struct plan *plan)
{
    struct survey survey = survey_frame(chip, frame);
    uint32_t all = UINT32_MAX >> (32 - chip->spec.register_count);
    begin_plan(plan);

    if (chip->spec.framed) {
        for (unsigned slot = 0; (survey.stale | survey.triggered) && slot < 3; slot++)
            add_write(plan, slot, frame->registers[slot]);
        return;
    }
    if (!chip->spec.readable && chip->known_slots != all) {
        plan_full_sync(chip, frame, &survey, plan);
    } else if (chip_takes_batches(chip) || !plan_quick_write(chip, frame, &survey, plan)) {
        uint32_t controls = survey.stale & ~survey.levels;
        uint32_t levels = survey.stale & survey.levels;
        add_slots(chip, frame, controls, plan);
        /* A quick write that was cut short must be over before its source is written. */
        if (controls & slot_bit(chip->spec.quick_slot) &&
            chip->written[chip->spec.quick_slot] & chip->spec.quick_mask)
            add_stop(plan);
        add_slots(chip, frame, levels & frame->falling_slots, plan);
        add_slots(chip, frame, levels & ~frame->falling_slots, plan);
    }
    add_stop(plan);
    for (unsigned slot = 0; slot < chip->spec.register_count; slot++)
        if (survey.triggered & BIT(slot))
            add_write(plan, slot, frame->registers[slot]);
}

void plan_set_up(const struct ledd_chip *chip, struct plan *plan)
{
    begin_plan(plan);
    for (unsigned i = 0; i < chip->spec.setup_count; i++) {
        add_stop(plan);
        add_write(plan, chip->spec.setup[i].slot, chip->spec.setup[i].value);
    }
}

/* The fewest bytes that end the flash, and leave no pump forced and no dark chip on. LEDs that it
 * dimmed come back in the next frame. */
void plan_flash_off(const struct ledd_chip *chip, struct plan *plan)
{
    const struct ledd_chip_spec *spec = &chip->spec;
    begin_plan(plan);
    if (!spec->framed)
        add_write(plan, spec->flash_slot, chip->unstrobed[spec->flash_slot]);
    for (unsigned slot = 0; slot < spec->register_count; slot++) {
        const struct ledd_register *reg = &spec->registers[slot];
        uint8_t fire_mask = chip->strobe.mask[slot] & reg->trigger_mask;
        uint8_t mask = fire_mask | reg->boost_mask | reg->shutdown_mask;
        uint8_t value = merge_bits(chip->attempted[slot], mask, chip->unstrobed[slot]);
        if (spec->framed)
            add_write(plan, slot, chip->unstrobed[slot]);
        else if (slot != spec->flash_slot && (fire_mask || value != chip->attempted[slot]))
            add_write(plan, slot, value);
    }
}
