/* libFuzzer drives the engine's entry points in any order, with any arguments and bus errors.
 * Beside the sanitizers it checks that no level passes its limit and that every flash ends. */
#include <errno.h>
#include <string.h>

#include "fixture.h"

#define LIMIT 31
enum { WRITE_ONLY, SLOPE, WILD, CHIPS };

static const uint8_t *input;
static size_t input_left;

static void take(void *into, size_t size)
{
    size_t taken = size < input_left ? size : input_left;
    memset(into, 0, size);
    memcpy(into, input, taken);
    input += taken;
    input_left -= taken;
}

static uint8_t byte(void)
{
    uint8_t value;
    take(&value, 1);
    return value;
}

/* Mostly sensible, so that calls get past their checks. */
static int64_t any_ns(int64_t base_ns)
{
    int64_t raw;
    uint8_t choice = byte();
    if (choice < 240)
        return base_ns + choice * (choice % 2 ? MS_NS : 997);
    take(&raw, sizeof raw);
    return choice < 250 ? LEDD_NEVER : raw;
}

static struct ledd_field any_field(void)
{
    return (struct ledd_field){byte() % 34, byte() % 9, byte() % 9};
}

static struct ledd_channel_spec any_channel(void)
{
    return (struct ledd_channel_spec){any_field(), any_field(), byte(),     byte(),
                                      any_ns(0),   any_ns(0),   any_field()};
}

static struct ledd_chip_spec any_spec(void)
{
    struct ledd_chip_spec spec = {.address = 0x40 + byte() % 0x48, .register_count = byte() % 34};
    spec.framed = byte() % 2;
    spec.readable = byte() % 2;
    spec.channel_count = byte() % 26;
    spec.setup_count = byte() % 10;
    spec.flash_slot = byte();
    spec.quick_slot = byte();
    spec.quick_mask = byte();
    spec.poll_ns = any_ns(0);
    spec.refresh_ns = any_ns(0);
    spec.boost_gap_ns = any_ns(0);
    take(spec.registers, (spec.register_count % 33) * sizeof *spec.registers);
    take(spec.setup, (spec.setup_count % 9) * sizeof *spec.setup);
    for (unsigned i = 0; i < spec.channel_count % 25u; i++)
        spec.channels[i] = any_channel();
    return spec;
}

static void submit_or_preview(struct ledd_chip *chip)
{
    struct ledd_segment segments[8];
    uint32_t positions[64];
    uint32_t codes[64];
    struct ledd_timeline timeline = {segments, byte() % 9, NULL, byte() % 65, 0, 0, 0, 0};
    timeline.start_ns = any_ns(bus.now_ns - 100 * MS_NS);
    timeline.end_ns = any_ns(bus.now_ns);
    timeline.loops = byte() % 2;
    timeline.chip_may_shape = byte() % 2;
    for (unsigned i = 0; i < timeline.segment_count; i++)
        segments[i] = (struct ledd_segment){any_ns(0), byte() % 66, byte() % 66};
    uint8_t spread = byte(), gain = byte();
    for (uint32_t index = 0; index < 64; index++) {
        positions[index] = index * index * ((uint32_t)spread << 13);
        codes[index] = (uint16_t)(index * gain / 8);
    }
    timeline.positions = spread % 2 ? positions : NULL;

    struct ledd_change change = {.channel = byte() % 26, .rest_code = byte() * byte()};
    uint8_t form = byte();
    if (form & 1) {
        change.timeline = &timeline;
        change.codes = codes;
    }
    if (form & 2)
        change.offload = (struct ledd_offload){
            any_ns(bus.now_ns), any_ns(bus.now_ns), byte(), byte(), form & 4, form & 8,
            any_ns(bus.now_ns)};
    if (form & 16) {
        struct ledd_sample samples[64];
        struct ledd_channel_spec spec = any_channel();
        ledd_timeline_index(&timeline, any_ns(bus.now_ns));
        ledd_preview(&spec, byte(), &change, any_ns(bus.now_ns), samples, 64);
    } else {
        struct ledd_change changes[] = {change, change};
        changes[1].channel = byte() % 26;
        ledd_chip_submit(chip, changes, form & 32 ? 2 : 1, NULL);
    }
}

static void strobe(struct ledd_chip *chip, bool is_wild)
{
    struct ledd_strobe strobe = {any_ns(0), {[0] = 0x80, [13] = 0xf0}, {[0] = 0x80, [13] = 0xf0}, {0}};
    if (is_wild)
        take(strobe.mask, sizeof strobe.mask);
    take(strobe.max_codes, 4);
    ledd_chip_strobe(chip, &strobe, -1);
}

static void act(struct ledd_adapter *adapter, struct ledd_chip **chips)
{
    static const int errors[] = {EIO, ENXIO, EOPNOTSUPP, EINVAL, EINTR, ETIMEDOUT};
    struct ledd_chip_spec spec;
    struct ledd_status status;
    struct ledd_report report;
    struct ledd_trace trace;
    unsigned index = byte() % CHIPS;
    struct ledd_chip *chip = chips[index] ? chips[index] : chips[WRITE_ONLY];
    switch (byte() % 12) {
    case 0: strobe(chip, chip == chips[WILD]); break;
    case 1: ledd_chip_end_strobe(chip); break;
    case 2: ledd_chip_resend(chip, byte() % 2); break;
    case 3: ledd_chip_give_up(chip, ETIMEDOUT); break;
    case 4:
        ledd_chip_status(chip, &status);
        ledd_adapter_take_report(adapter, &report);
        ledd_adapter_take_trace(adapter, &trace);
        ledd_adapter_stalled_ns(adapter);
        break;
    case 5:
        bus.error = errors[byte() % 6];
        bus.failures_left = byte() % 16;
        bus.memory[0x36][0x11 + byte() % 16] = byte();
        break;
    case 6:
        spec = any_spec();
        if (chips[WILD] && !ledd_chip_respecify(chips[WILD], &spec))
            break;
        if (chips[WILD])
            ledd_chip_free(chips[WILD]);
        chips[WILD] = ledd_chip_new(adapter, WILD, &spec);
        break;
    case 7: ledd_adapter_attach(adapter, LEDD_SIMULATED, -1, byte() % 2, 0); break;
    case 8: run_turns(adapter, bus.now_ns + byte() * MS_NS, 200); break;
    default: submit_or_preview(chip);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    input = data;
    input_left = size;
    struct ledd_adapter *adapter = fixture_adapter(byte() % 2);
    bus.message_ns = 1000 + byte() * 1000;
    struct ledd_chip_spec write_only = write_only_spec(0x1b), slope = slope_spec(0x36, byte() * 10000);
    for (unsigned i = 0; i < 12; i++)
        write_only.channels[i].max_code = LIMIT;
    struct ledd_chip *chips[CHIPS] = {ledd_chip_new(adapter, WRITE_ONLY, &write_only),
                                      ledd_chip_new(adapter, SLOPE, &slope)};
    while (input_left)
        act(adapter, chips);

    bus.failures_left = 0;
    ledd_chip_end_strobe(chips[WRITE_ONLY]);
    run_turns(adapter, bus.now_ns + 20 * MS_NS, 100000);
    CHECK(!(bus.memory[0x1b][13] & 0xf0));
    for (unsigned i = 0; i < bus.count && i < LOG_CAPACITY; i++) {
        const struct logged_write *write = &bus.log[i];
        if (write->address == 0x1b && write->reg >= 1 && write->reg <= 12)
            CHECK((write->value & 0x3f) <= LIMIT && (write->value & 0x3f || !write->value));
    }
    ledd_adapter_free(adapter);
    return 0;
}
