/* The scheduler on a clock of the test's own, and then with its real thread. */
#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "fixture.h"

static struct ledd_chip *add_chip(struct ledd_adapter *adapter, struct ledd_chip_spec spec)
{
    struct ledd_chip *chip = ledd_chip_new(adapter, spec.address, &spec);
    CHECK(chip && ledd_chip_submit(chip, NULL, 0, NULL) == 1);
    run_until(adapter, bus.now_ns + 100 * MS_NS);
    bus.count = bus.wakes = 0;
    return chip;
}

static int64_t set_level(struct ledd_chip *chip, uint8_t channel, uint16_t code)
{
    return ledd_chip_submit(chip, &(struct ledd_change){.channel = channel, .rest_code = code}, 1,
                            NULL);
}

static struct ledd_timeline timeline_of(const struct ledd_segment *segments, uint32_t count)
{
    return (struct ledd_timeline){segments,   count,      NULL,      2048,
                                  bus.now_ns, LEDD_NEVER, count > 1, false};
}

static void play(struct ledd_chip *chip, uint8_t channel, struct ledd_timeline timeline)
{
    struct ledd_change change = {channel, 0, &timeline, identity_codes, {0}};
    CHECK(ledd_chip_submit(chip, &change, 1, NULL) > 0);
}

static void fade(struct ledd_chip *chip, uint8_t channel, uint16_t from, uint16_t to, int ms)
{
    play(chip, channel, timeline_of(&(struct ledd_segment){ms * MS_NS, from, to}, 1));
}

static void strobe(struct ledd_chip *chip, int ms)
{
    struct ledd_strobe strobe = {ms * MS_NS, {[0] = 0x80, [13] = 0xf0}, {[0] = 0x80, [13] = 0xf0}, {0}};
    CHECK(ledd_chip_strobe(chip, &strobe, -1) > 0);
}

static const struct logged_write *last_write(uint8_t address, uint8_t reg)
{
    for (unsigned i = bus.count; i--;)
        if (bus.log[i].address == address && bus.log[i].reg == reg)
            return &bus.log[i];
    CHECK(!"no such write");
}

static struct ledd_report report_of(struct ledd_adapter *adapter)
{
    struct ledd_report report;
    CHECK(ledd_adapter_take_report(adapter, &report));
    return report;
}

static void a_blink_has_no_drift_after_1000_cycles(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    const struct ledd_segment blink[] = {{7 * MS_NS, 9, 9}, {13 * MS_NS, 0, 0}};
    int64_t start_ns = bus.now_ns;
    bus.late_ns = 700000;
    bus.message_ns = 300000;
    play(chip, 0, timeline_of(blink, 2));
    run_until(adapter, start_ns + 20000 * MS_NS + 2 * MS_NS);
    CHECK(bus.count == 2001 && bus.wakes == 2000);
    for (unsigned i = 1; i < bus.count; i++) {
        CHECK(bus.log[i].value == (i % 2 ? 0 : 9));
        CHECK(bus.log[i].time_ns == start_ns + (i / 2 * 20 + i % 2 * 7 + 1) * MS_NS);
    }
}

static void a_fade_shows_every_level_and_wakes_for_nothing_else(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    int64_t start_ns = bus.now_ns;
    fade(chip, 0, 0, 63, 1000);
    run_until(adapter, start_ns + 3600000 * MS_NS);
    CHECK(bus.count == 63 && bus.wakes == 63);
    for (unsigned i = 0; i < 63; i++)
        CHECK(bus.log[i].value == i + 1);
    CHECK(bus.log[62].time_ns == start_ns + 1000 * MS_NS);
}

static void a_slow_bus_skips_steps_and_ends_on_time(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    int64_t start_ns = bus.now_ns;
    bus.message_ns = 50 * MS_NS;
    fade(chip, 0, 63, 0, 1000);
    run_until(adapter, start_ns + 2000 * MS_NS);
    CHECK(bus.count <= 21 && last_write(0x1c, 1)->value == 0);
    CHECK(last_write(0x1c, 1)->time_ns <= start_ns + 1100 * MS_NS);
}

static void ramps_share_wake_ups_but_end_exactly(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    int64_t start_ns = bus.now_ns;
    for (uint8_t channel = 0; channel < 12; channel++)
        fade(chip, channel, 0, 63, 1000 + channel);
    run_until(adapter, start_ns + 2000 * MS_NS);
    CHECK(bus.count == 12 * 63 && bus.wakes < 12 * 63 / 3);
    for (unsigned i = 0; i < bus.count; i++) {
        const struct logged_write *write = &bus.log[i];
        int64_t early_ns = start_ns + (999 + write->reg) * MS_NS * write->value / 63 - write->time_ns;
        CHECK(early_ns >= 0 && early_ns <= (write->value == 63 ? 0 : 2 * MS_NS));
    }
}

static void breathe(struct ledd_chip *chip, uint8_t channel, uint16_t peak, int period_ms)
{
    const struct ledd_segment breath[] = {{period_ms * MS_NS / 2, 0, peak},
                                          {period_ms * MS_NS / 2, peak, 0}};
    play(chip, channel, timeline_of(breath, 2));
}

static unsigned count_writes(uint8_t reg, uint8_t value)
{
    unsigned count = 0;
    for (unsigned i = 0; i < bus.count; i++)
        count += bus.log[i].reg == reg && bus.log[i].value == value;
    return count;
}

static void breaths_share_60_wake_ups_and_reach_peak_and_dark(struct ledd_adapter *adapter)
{
    struct ledd_chip *chips[] = {add_chip(adapter, write_only_spec(0x1c)),
                                 add_chip(adapter, slope_spec(0x36, MS_NS / 8))};
    for (uint8_t channel = 0; channel < 12; channel++)
        breathe(chips[0], channel, 63, 520 + 110 * channel);
    breathe(chips[1], 0, 2047, 1777);
    run_until(adapter, bus.now_ns + 10020 * MS_NS);
    CHECK(bus.wakes >= 595 && bus.wakes <= 601 + 10); /* and a fault poll each second */
    for (uint8_t channel = 0; channel < 12; channel++) {
        unsigned half_breaths = 2 * 10020 / (520 + 110 * channel);
        CHECK(count_writes(1 + channel, 63) == (half_breaths + 1) / 2);
        CHECK(count_writes(1 + channel, 0) == half_breaths / 2);
    }
}

static void edges_and_jumps_stay_exact_beside_a_breath(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    const struct ledd_segment blink[] = {{101 * MS_NS, 9, 9}, {202 * MS_NS, 0, 0}};
    const struct ledd_segment sawtooth[] = {{303 * MS_NS, 1, 60}, {MS_NS, 61, 61}};
    int64_t start_ns = bus.now_ns;
    breathe(chip, 0, 63, 1000);
    play(chip, 1, timeline_of(blink, 2));
    play(chip, 2, timeline_of(sawtooth, 2));
    run_until(adapter, start_ns + 3100 * MS_NS);
    CHECK(count_writes(2, 0) == 10 && count_writes(3, 61) == 10);
    for (unsigned i = 0; i < bus.count; i++) {
        const struct logged_write *write = &bus.log[i];
        int64_t after_ns = write->time_ns - start_ns;
        if (write->reg == 2)
            CHECK(after_ns % (303 * MS_NS) == (write->value ? 0 : 101 * MS_NS));
        if (write->reg == 3 && write->value == 61)
            CHECK(after_ns % (304 * MS_NS) == 303 * MS_NS);
    }
}

/* Other fades on the chip offer each channel many chances to step early. */
static void colors_hold_their_hue_to_half_a_step(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    const double green_share = 136 / 255.0, blue_share = 40 / 255.0;
    uint32_t green[64], blue[64];
    for (unsigned level = 0; level < 64; level++) {
        green[level] = (uint16_t)(level * green_share + 0.5);
        blue[level] = (uint16_t)(level * blue_share + 0.5);
    }
    struct ledd_timeline timeline = timeline_of(&(struct ledd_segment){90 * MS_NS, 0, 63}, 1);
    timeline.table_size = 64;
    const struct ledd_change changes[] = {{0, 0, &timeline, identity_codes, {0}},
                                          {1, 0, &timeline, green, {0}},
                                          {2, 0, &timeline, blue, {0}}};
    CHECK(ledd_chip_submit(chip, changes, 3, NULL) > 0);
    for (uint8_t channel = 3; channel < 12; channel++)
        fade(chip, channel, 0, 63, 100 + 37 * channel);
    const uint8_t *codes = bus.memory[0x1c];
    for (unsigned i = 0; i < 1000; i++) {
        run_until(adapter, bus.now_ns + MS_NS / 10);
        CHECK(codes[2] == green[codes[1]] && codes[3] == blue[codes[1]]);
    }
    CHECK(codes[1] == 63);
}

static void a_failing_neighbour_does_not_stretch_a_flash(struct ledd_adapter *adapter)
{
    struct ledd_chip *neighbour = add_chip(adapter, write_only_spec(0x1c));
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1b));
    bus.stuck_address = 0x1c;
    set_level(neighbour, 0, 7);
    run_turns(adapter, bus.now_ns + MS_NS, 1);
    strobe(chip, 300);
    run_until(adapter, bus.now_ns + 5000 * MS_NS);
    struct ledd_report report = report_of(adapter);
    if (report.chip_id != 0x1b)
        report = report_of(adapter);
    CHECK(report.strobe_lit && report.strobe_off_ns - report.strobe_on_ns == 300 * MS_NS);
    bus.stuck_address = 0;
    run_until(adapter, bus.now_ns + 6000 * MS_NS);
    CHECK(bus.memory[0x1c][1] == 7);
}

static void a_fade_may_have_begun_before_the_clock_did(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    struct ledd_timeline timeline = timeline_of(&(struct ledd_segment){63000 * MS_NS, 0, 63}, 1);
    timeline.start_ns -= 40000 * MS_NS;
    play(chip, 0, timeline);
    run_until(adapter, bus.now_ns + 24000 * MS_NS);
    CHECK(bus.count == 24 && bus.log[0].value == 40 && bus.log[23].value == 63);
}

static void a_timeline_ends_on_its_rest_code(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    const struct ledd_segment blink[] = {{10 * MS_NS, 9, 9}, {10 * MS_NS, 0, 0}};
    struct ledd_timeline timeline = timeline_of(blink, 2);
    timeline.end_ns = bus.now_ns + 45 * MS_NS;
    ledd_chip_submit(chip, &(struct ledd_change){0, 5, &timeline, identity_codes, {0}}, 1, NULL);
    run_until(adapter, bus.now_ns + 1000 * MS_NS);
    CHECK(bus.count == 6 && bus.log[5].value == 5 && bus.log[5].time_ns == timeline.end_ns);
}

static void an_offload_sleeps_until_it_ends(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    const struct ledd_segment blink[] = {{625 * MS_NS, 9, 9}, {625 * MS_NS, 0, 0}};
    struct ledd_timeline timeline = timeline_of(blink, 2);
    struct ledd_change change = {0, 0, &timeline, identity_codes, {0}};
    change.offload = (struct ledd_offload){.until_ns = LEDD_NEVER, .code = 9, .mode_bits = 0x40};
    ledd_chip_submit(chip, &change, 1, NULL);
    run_until(adapter, bus.now_ns + 3600000 * MS_NS);
    CHECK(bus.count == 1 && bus.log[0].value == 0x49 && bus.wakes == 0);
}

static void no_code_passes_the_limit_or_spills(struct ledd_adapter *adapter)
{
    struct ledd_chip_spec spec = write_only_spec(0x1c);
    spec.channels[0].max_code = 31;
    struct ledd_chip *chip = add_chip(adapter, spec);
    set_level(chip, 0, 0xffff);
    set_level(chip, 1, 0xc0);
    run_until(adapter, bus.now_ns + MS_NS);
    CHECK(bus.memory[0x1c][1] == 31 && bus.memory[0x1c][2] == 63);
}

static void levels_coalesce_and_every_call_is_answered(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    int64_t seqno = 0;
    for (uint16_t code = 1; code <= 50; code++)
        seqno = set_level(chip, 0, code);
    run_until(adapter, bus.now_ns + MS_NS);
    CHECK(bus.count == 1 && bus.log[0].value == 50 && report_of(adapter).written_seqno == seqno);
}

static void waypoints_are_4_ms_apart_and_end_on_time(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, slope_spec(0x36, MS_NS / 8));
    int64_t start_ns = bus.now_ns, last_ns = 0;
    unsigned waypoints = 0;
    fade(chip, 0, 1, 2047, 1001);
    run_until(adapter, start_ns + 1100 * MS_NS);
    for (unsigned i = 0; i < bus.count; i++) {
        if (bus.log[i].reg != 0x19)
            continue;
        CHECK(bus.log[i].time_ns - last_ns >= 4 * MS_NS);
        last_ns = bus.log[i].time_ns;
        waypoints++;
    }
    CHECK(waypoints >= 250 && last_ns == start_ns + 1001 * MS_NS);
    CHECK(bus.memory[0x36][0x18] == 7 && bus.memory[0x36][0x19] == 0xff);
}

static void the_slope_ends_before_the_chip_sleeps(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, slope_spec(0x36, MS_NS));
    struct ledd_status status;
    set_level(chip, 0, 501);
    run_until(adapter, bus.now_ns + 600 * MS_NS);
    int64_t start_ns = bus.now_ns;
    set_level(chip, 0, 0);
    run_until(adapter, start_ns + 100 * MS_NS);
    ledd_chip_status(chip, &status);
    CHECK(status.codes[0] == 400 && status.arrives_ns[0] == start_ns + 500 * MS_NS);
    run_until(adapter, start_ns + 600 * MS_NS);
    CHECK(last_write(0x36, 0x10)->value == 0);
    CHECK(last_write(0x36, 0x10)->time_ns > start_ns + 500 * MS_NS);
    bus.wakes = 0;
    run_until(adapter, start_ns + 3600000 * MS_NS);
    CHECK(bus.wakes == 0);
}

static void a_dead_chip_is_retried_at_most_5_s_apart(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1c));
    bus.error = ENXIO;
    bus.failures_left = 1000;
    int64_t seqno = set_level(chip, 0, 7);
    run_until(adapter, bus.now_ns + 60000 * MS_NS);
    struct ledd_report report = report_of(adapter);
    CHECK(!report.online && report.error == ENXIO && report.failed_seqno == seqno);
    bus.wakes = 0;
    run_until(adapter, bus.now_ns + 50000 * MS_NS);
    CHECK(bus.wakes == 10 && !ledd_adapter_take_report(adapter, &report));
    bus.failures_left = 0;
    run_until(adapter, bus.now_ns + 5000 * MS_NS);
    CHECK(report_of(adapter).online && bus.count == 14 && bus.memory[0x1c][1] == 7);
}

static void a_failed_off_write_is_retried_until_it_gets_through(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1b));
    strobe(chip, 100);
    run_until(adapter, bus.now_ns + 50 * MS_NS);
    CHECK(bus.memory[0x1b][13] == 0xf0 && bus.memory[0x1b][0] == 0x80);
    bus.error = EIO;
    bus.failures_left = 100000;
    run_until(adapter, bus.now_ns + 60000 * MS_NS);
    bus.failures_left = bus.count = 0;
    run_until(adapter, bus.now_ns + 10 * MS_NS);
    CHECK(bus.count && bus.log[0].reg == 13 && bus.log[0].value == 0);
    CHECK(report_of(adapter).strobe_ended);
}

static void a_freed_chip_still_ends_its_flash(struct ledd_adapter *adapter)
{
    struct ledd_chip *chip = add_chip(adapter, write_only_spec(0x1b));
    strobe(chip, 100);
    run_until(adapter, bus.now_ns + MS_NS);
    ledd_chip_free(chip);
    run_until(adapter, bus.now_ns + MS_NS);
    CHECK(bus.memory[0x1b][13] == 0 && !adapter->chips);
}

/* Three chips fade twelve LEDs each, at 100 kHz: far more than the bus can carry. */
static void a_full_bus_is_shared_and_callers_and_flashes_go_first(struct ledd_adapter *adapter)
{
    struct ledd_chip *busy[3], *quiet = add_chip(adapter, write_only_spec(0x1b));
    for (uint8_t i = 0; i < 3; i++)
        busy[i] = add_chip(adapter, write_only_spec(0x20 + i));
    bus.message_ns = 290000;
    int64_t start_ns = bus.now_ns, frame_ns = 12 * bus.message_ns;
    for (uint8_t i = 0; i < 36; i++)
        fade(busy[i % 3], i / 3, 0, 63, 200);

    run_until(adapter, start_ns + 50 * MS_NS);
    int64_t asked_ns = bus.now_ns;
    strobe(quiet, 31);
    run_until(adapter, start_ns + 300 * MS_NS);
    struct ledd_report report = report_of(adapter);
    CHECK(report.chip_id == 0x1b && report.strobe_on_ns <= asked_ns + frame_ns);
    int64_t off_late_ns = last_write(0x1b, 13)->time_ns - report.strobe_on_ns - 31 * MS_NS;
    CHECK(off_late_ns <= (adapter->link.batches ? frame_ns : 0) + 2 * bus.message_ns);

    unsigned steps[3] = {0};
    for (unsigned i = 0; i < bus.count; i++)
        if (bus.log[i].address >= 0x20 && bus.log[i].reg == 1)
            steps[bus.log[i].address - 0x20]++;
    for (uint8_t i = 0; i < 3; i++) {
        CHECK(steps[i] >= 15 && abs((int)steps[i] - (int)steps[0]) <= 2);
        CHECK(last_write(0x20 + i, 12)->value == 63);
        CHECK(last_write(0x20 + i, 12)->time_ns <= start_ns + 200 * MS_NS + 4 * frame_ns);
    }
}

static void bad_arguments_change_nothing(struct ledd_adapter *adapter)
{
    struct ledd_chip_spec spec = write_only_spec(0x1c);
    struct ledd_chip *chip = add_chip(adapter, spec);
    struct ledd_timeline timeline = timeline_of(&(struct ledd_segment){MS_NS, 0, 2048}, 1);
    struct ledd_change changes[] = {{.rest_code = 9}, {1, 0, &timeline, identity_codes, {0}}};
    CHECK(ledd_chip_submit(chip, changes, 2, NULL) == -EINVAL);
    CHECK(set_level(chip, 13, 1) == -EINVAL);
    spec.channels[0].max_code = 64;
    CHECK(ledd_chip_respecify(chip, &spec) == -EINVAL && !ledd_chip_new(adapter, 2, &spec));
    ledd_chip_submit(chip, NULL, 0, NULL);
    run_until(adapter, bus.now_ns + MS_NS);
    CHECK(bus.count == 0);
}

static void *acknowledge_transfers(void *argument)
{
    int fd = *(int *)argument;
    uint8_t packet[256], success[5] = {0};
    while (recv(fd, packet, sizeof packet, 0) > 0 && send(fd, success, 5, MSG_NOSIGNAL) > 0) {}
    close(fd);
    return NULL;
}

static void *churn_chips(void *adapter)
{
    for (uint32_t id = 100; id < 400; id++) {
        struct ledd_chip_spec spec = write_only_spec(0x1b);
        struct ledd_chip *chip = ledd_chip_new(adapter, id, &spec);
        struct ledd_status status;
        struct ledd_trace trace;
        strobe(chip, 1);
        ledd_chip_resend(chip, false);
        ledd_chip_status(chip, &status);
        ledd_adapter_take_trace(adapter, &trace);
        CHECK(ledd_adapter_stalled_ns(adapter) >= 0 && !ledd_chip_respecify(chip, &spec));
        ledd_chip_free(chip);
    }
    return NULL;
}

static void the_thread_answers_while_others_call(void)
{
    int event_fd = eventfd(0, 0), sockets[2];
    pthread_t peer, churn;
    CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET, 0, sockets));
    pthread_create(&peer, NULL, acknowledge_transfers, &sockets[1]);
    struct ledd_adapter *adapter = ledd_adapter_new(event_fd, true);
    ledd_adapter_attach(adapter, LEDD_SIMULATED, sockets[0], true, 0);
    struct ledd_chip_spec spec = write_only_spec(0x1c);
    struct ledd_chip *chip = ledd_chip_new(adapter, 1, &spec);
    pthread_create(&churn, NULL, churn_chips, adapter);

    for (uint16_t round = 0; round < 500; round++) {
        bus.now_ns = monotonic_ns();
        fade(chip, 1, 0, 63, 5);
        int64_t seqno = set_level(chip, 0, round % 64);
        for (int64_t written = 0; written < seqno;) {
            struct ledd_report report;
            eventfd_t count;
            CHECK(poll(&(struct pollfd){event_fd, POLLIN, 0}, 1, 20000) == 1);
            eventfd_read(event_fd, &count);
            while (ledd_adapter_take_report(adapter, &report))
                written = report.chip_id == 1 ? report.written_seqno : written;
        }
        struct ledd_status status;
        ledd_chip_status(chip, &status);
        CHECK(status.registers[1] == round % 64);
    }
    pthread_join(churn, NULL);
    ledd_adapter_free(adapter);
    pthread_join(peer, NULL);
    close(event_fd);
}

int main(void)
{
    void (*const tests[])(struct ledd_adapter *) = {
        a_blink_has_no_drift_after_1000_cycles,
        a_fade_shows_every_level_and_wakes_for_nothing_else,
        a_slow_bus_skips_steps_and_ends_on_time,
        ramps_share_wake_ups_but_end_exactly,
        breaths_share_60_wake_ups_and_reach_peak_and_dark,
        edges_and_jumps_stay_exact_beside_a_breath,
        colors_hold_their_hue_to_half_a_step,
        a_failing_neighbour_does_not_stretch_a_flash,
        a_fade_may_have_begun_before_the_clock_did,
        a_timeline_ends_on_its_rest_code,
        an_offload_sleeps_until_it_ends,
        no_code_passes_the_limit_or_spills,
        levels_coalesce_and_every_call_is_answered,
        waypoints_are_4_ms_apart_and_end_on_time,
        the_slope_ends_before_the_chip_sleeps,
        a_dead_chip_is_retried_at_most_5_s_apart,
        a_failed_off_write_is_retried_until_it_gets_through,
        a_freed_chip_still_ends_its_flash,
        a_full_bus_is_shared_and_callers_and_flashes_go_first,
        bad_arguments_change_nothing,
    };
    unsigned passed = 0;
    for (; passed < 2 * sizeof tests / sizeof *tests; passed++) {
        struct ledd_adapter *adapter = fixture_adapter(passed % 2);
        tests[passed / 2](adapter);
        ledd_adapter_free(adapter);
    }
    the_thread_answers_while_others_call();
    printf("%u passed, 0 failed\n", passed + 1); /* a failure aborts */
    return 0;
}
