/* One output over time: which code to write and when, and where the chip's own slope is. */
#include <errno.h>
#include <stdlib.h>

#include "core.h"

#define MAX_STEP_NS (1000 * MS_NS)

static bool field_fits(struct ledd_field field) { return field.shift + field.width <= 8; }

bool channel_spec_is_valid(const struct ledd_channel_spec *spec)
{
    if (!field_fits(spec->high) || !field_fits(spec->low) || !field_fits(spec->mirror))
        return false;
    return spec->slope_ns >= 0 && spec->slope_ns <= MAX_STEP_NS && spec->min_step_ns >= 0 &&
           spec->min_step_ns <= MAX_STEP_NS;
}

static bool change_is_valid(const struct ledd_change *change, const struct ledd_channel_spec *spec)
{
    const struct ledd_offload *offload = &change->offload;
    unsigned level_mask = (BIT(spec->high.width) - 1) << spec->high.shift;
    if (!change->timeline)
        return !offload->mode_bits;
    return change->codes && is_time(offload->from_ns) && is_time(offload->until_ns) &&
           is_time(offload->lit_until_ns) && !(offload->mode_bits & level_mask) &&
           !(offload->mode_bits && spec->lit_bits);
}

int channels_assign(struct channel *channels, const struct ledd_channel_spec *specs,
                    unsigned channel_count, const struct ledd_change *changes, size_t count)
{
    struct track *tracks[LEDD_MAX_CHANNELS] = {0};
    int error = count > LEDD_MAX_CHANNELS ? -EINVAL : 0;
    for (size_t i = 0; i < count && !error; i++) {
        const struct ledd_change *change = &changes[i];
        if (change->channel >= channel_count || !change_is_valid(change, &specs[change->channel]))
            error = -EINVAL;
        if (error || !change->timeline)
            continue;
        /* A group's outputs come one after the other, and those that play the same share a track. */
        int64_t slope_ns = specs[change->channel].slope_ns;
        if (i && change[-1].timeline == change->timeline && change[-1].codes == change->codes &&
            specs[change[-1].channel].slope_ns == slope_ns)
            tracks[i] = track_share(tracks[i - 1]);
        else
            error = track_new(change->timeline, change->codes, slope_ns, &tracks[i]);
    }
    for (size_t i = 0; error && i < LEDD_MAX_CHANNELS; i++)
        track_release(tracks[i]);
    for (size_t i = 0; !error && i < count; i++) {
        size_t first = changes[i].timeline ? 0 : i;
        while (changes[first].timeline != changes[i].timeline)
            first++;
        struct channel *channel = &channels[changes[i].channel];
        track_release(channel->track);
        channel->track = tracks[i];
        channel->offload = changes[i].offload;
        channel->rest_code = changes[i].rest_code;
        channel->due_ns = 0;
        channel->leader = changes[first].channel;
    }
    return error;
}

static void follow_track(struct channel *channel, const struct ledd_channel_spec *spec,
                         int64_t now_ns)
{
    struct track_step step = track_step(channel->track, now_ns);
    int64_t due_ns = step.next_ns;
    if (step.ramp_end_ns || spec->slope_ns) {
        /* Count from the deadline that was meant, so that lateness does not add up. */
        int64_t last_ns = now_ns - channel->due_ns < spec->min_step_ns ? channel->due_ns : now_ns;
        due_ns = earlier(later(due_ns, last_ns + spec->min_step_ns), LEDD_NEVER);
    }
    if (step.ramp_end_ns && due_ns > step.ramp_end_ns - spec->min_step_ns)
        due_ns = spec->slope_ns ? later(step.ramp_end_ns, due_ns) : step.ramp_end_ns;
    if (channel->offload.mode_bits && now_ns < channel->offload.from_ns)
        due_ns = earlier(due_ns, channel->offload.from_ns);
    channel->code = step.code;
    channel->moving = track_is_moving(channel->track, now_ns);
    channel->mid_ramp = due_ns < step.ramp_end_ns;
    channel->due_ns = due_ns;
}

static void channel_update(struct channel *channel, const struct ledd_channel_spec *spec,
                           int64_t now_ns)
{
    struct ledd_offload *offload = &channel->offload;
    if (channel->due_ns > now_ns) {
        /* The chip is being written anyway: a ramp's step comes a little early, to save a wake-up.
         * Edges and ends never do. */
        if (!channel->mid_ramp || spec->slope_ns || channel->due_ns - now_ns >= spec->min_step_ns)
            return;
        now_ns = channel->due_ns;
    }
    channel->mode_bits = 0;
    channel->mid_ramp = false;
    if (!channel->track || track_has_ended(channel->track, now_ns)) {
        channel->code = channel->rest_code;
        channel->moving = false;
        channel->due_ns = LEDD_NEVER;
    } else if (offload->mode_bits && now_ns >= offload->from_ns && now_ns < offload->until_ns) {
        bool must_leave = offload->restarts && channel->written_mode_bits;
        offload->restarts = must_leave;
        channel->code = offload->code;
        channel->mode_bits = must_leave ? 0 : offload->mode_bits;
        channel->moving = true;
        channel->due_ns = must_leave ? now_ns : offload->until_ns;
        if (now_ns < offload->lit_until_ns) {
            channel->mode_bits = 0;
            channel->due_ns = earlier(offload->lit_until_ns, offload->until_ns);
        }
    } else {
        follow_track(channel, spec, now_ns);
    }
}

static void step_no_later(struct channel *channel, const struct channel *other)
{
    if (other->due_ns < channel->due_ns || (other->due_ns == channel->due_ns && !other->mid_ramp)) {
        channel->due_ns = other->due_ns;
        channel->mid_ramp = other->mid_ramp;
    }
}

/* The channels of one timeline all step when the first is due, so a group keeps its hue. */
void channels_update(struct channel *first, const struct ledd_channel_spec *specs, unsigned count,
                     int64_t now_ns)
{
    struct channel *end = first + count;
    for (struct channel *channel = first; channel < end; channel++)
        channel_update(channel, &specs[channel - first], now_ns);
    for (struct channel *channel = first; channel < end; channel++)
        step_no_later(&first[channel->leader], channel);
    for (struct channel *channel = first; channel < end; channel++)
        step_no_later(channel, &first[channel->leader]);
}

static unsigned slope_distance(const struct channel *channel)
{
    return (unsigned)llabs((int64_t)channel->written_code - channel->slope_from_code);
}

int64_t channel_arrives_ns(const struct channel *channel, const struct ledd_channel_spec *spec)
{
    unsigned distance = slope_distance(channel);
    return channel->written_ns + (distance ? spec->slope_ns * (distance - 1) : 0);
}

uint32_t channel_lit_code(const struct channel *channel, const struct ledd_channel_spec *spec,
                          int64_t now_ns)
{
    if (channel->written_mode_bits && channel->track)
        return (uint32_t)earlier(track_step(channel->track, now_ns).code, channel->written_code);
    if (!spec->slope_ns || now_ns >= channel_arrives_ns(channel, spec))
        return channel->written_code;
    /* The chip takes its first step at once. */
    int steps = 1 + (int)(later(now_ns - channel->written_ns, 0) / spec->slope_ns);
    bool rises = channel->written_code > channel->slope_from_code;
    return (uint32_t)(channel->slope_from_code + (rises ? steps : -steps));
}

void channel_written(struct channel *channel, const struct ledd_channel_spec *spec, uint32_t code,
                     uint8_t mode_bits, int64_t now_ns)
{
    if (code != channel->written_code) {
        channel->slope_from_code = spec->slope_ns ? channel_lit_code(channel, spec, now_ns) : code;
        channel->written_code = code;
        channel->written_ns = now_ns;
    }
    channel->written_mode_bits = mode_bits;
}

void channel_assume(struct channel *channel, uint32_t code)
{
    channel->written_code = channel->slope_from_code = code;
}

int ledd_preview(const struct ledd_channel_spec *spec, uint32_t first_code,
                 const struct ledd_change *change, int64_t until_ns, struct ledd_sample *samples,
                 size_t capacity)
{
    struct channel channel = {0};
    struct ledd_change alone = *change;
    alone.channel = 0;
    if (!channel_spec_is_valid(spec) || !is_time(until_ns) || change->offload.mode_bits)
        return -EINVAL;
    int error = channels_assign(&channel, spec, 1, &alone, 1);
    if (error)
        return error;
    channel_assume(&channel, first_code);

    size_t count = 0;
    for (int64_t now_ns = 0; now_ns <= until_ns && now_ns < LEDD_NEVER && count < capacity;) {
        channel_update(&channel, spec, now_ns);
        channel_written(&channel, spec, (uint32_t)earlier(channel.code, spec->max_code), 0, now_ns);
        uint32_t code = channel_lit_code(&channel, spec, now_ns);
        samples[count++] = (struct ledd_sample){now_ns, code};
        bool slopes = code != channel.written_code;
        now_ns = earlier(channel.due_ns, slopes ? now_ns + spec->slope_ns : LEDD_NEVER);
    }
    track_release(channel.track);
    return (int)count;
}
