#include "fixture.h"

#include <errno.h>
#include <string.h>

struct bus bus;
uint32_t identity_codes[LEDD_MAX_TABLE];

static int64_t read_clock(void) { return bus.now_ns; }

static int take_transfer(struct link *link, struct ledd_transfer *transfer)
{
    (void)link;
    CHECK(transfer->count >= 1 && transfer->count <= LEDD_MAX_REGISTERS);
    bus.now_ns += transfer->count * bus.message_ns;
    if (transfer->address == bus.stuck_address) {
        bus.now_ns += 1000 * MS_NS;
        return ETIMEDOUT;
    }
    if (bus.failures_left) {
        bus.failures_left--;
        return bus.error;
    }
    uint8_t *memory = bus.memory[transfer->address];
    for (unsigned i = 0; i < transfer->count; i++) {
        struct ledd_message *message = &transfer->messages[i];
        if (message->read) {
            message->data[0] = memory[transfer->messages[0].data[0]];
        } else if (message->length > 1) {
            memory[message->data[0]] = message->data[1];
            bus.log[bus.count++ % LOG_CAPACITY] = (struct logged_write){
                bus.now_ns, transfer->address, message->data[0], message->data[1]};
        }
    }
    return 0;
}

struct ledd_adapter *fixture_adapter(bool batches)
{
    memset(&bus, 0, offsetof(struct bus, log));
    bus.now_ns = START_NS;
    for (uint16_t code = 0; code < LEDD_MAX_TABLE; code++)
        identity_codes[code] = code;
    struct ledd_adapter *adapter = adapter_create(-1, true);
    CHECK(adapter);
    adapter->worker.clock_ns = read_clock;
    adapter->transfer = take_transfer;
    adapter->link.batches = batches;
    return adapter;
}

void run_turns(struct ledd_adapter *adapter, int64_t until_ns, unsigned max_turns)
{
    pthread_mutex_lock(&adapter->worker.lock);
    for (; max_turns && bus.now_ns <= until_ns; max_turns--) {
        int64_t due_ns = adapter->worker.run(&adapter->worker);
        if (due_ns > until_ns) {
            bus.now_ns = until_ns;
            break;
        }
        if (due_ns) {
            bus.now_ns = due_ns + bus.late_ns;
            bus.wakes++;
        }
    }
    pthread_mutex_unlock(&adapter->worker.lock);
}

void run_until(struct ledd_adapter *adapter, int64_t until_ns)
{
    run_turns(adapter, until_ns, 1000000);
    CHECK(bus.now_ns >= until_ns);
}

struct ledd_chip_spec write_only_spec(uint8_t address)
{
    struct ledd_chip_spec spec = {.address = address,
                                  .register_count = 14,
                                  .registers = {{.trigger_mask = 0x80}},
                                  .channel_count = 13,
                                  .flash_slot = 13,
                                  .quick_slot = LEDD_NO_SLOT};
    for (uint8_t slot = 1; slot <= 13; slot++) {
        spec.registers[slot] = (struct ledd_register){.address = slot, .flags = LEDD_LEVEL};
        uint8_t width = slot == 13 ? 4 : 6;
        spec.channels[slot - 1] = (struct ledd_channel_spec){
            .high = {slot, 0, width}, .max_code = (1 << width) - 1, .min_step_ns = 2 * MS_NS};
    }
    return spec;
}

struct ledd_chip_spec slope_spec(uint8_t address, int64_t slope_ns)
{
    bus.memory[address][0x00] = 1;
    return (struct ledd_chip_spec){
        .address = address,
        .register_count = 4,
        .registers = {{0x11, LEDD_DARK_ONLY | LEDD_CHECKED | LEDD_CANARY, .setting = 0x08},
                      {0x10, LEDD_CHECKED, .setting = 0x0f, .shutdown_mask = 0x0f},
                      {0x18, .flags = LEDD_LEVEL},
                      {0x19, .flags = LEDD_LEVEL}},
        .channel_count = 1,
        .channels = {{{3, 0, 8}, {2, 0, 3}, 2047, 0, slope_ns, .min_step_ns = 4 * MS_NS}},
        .flash_slot = LEDD_NO_SLOT,
        .quick_slot = LEDD_NO_SLOT,
        .readable = true,
        .id_value = 1,
        .fault_address = 0x1f,
        .poll_ns = 1000 * MS_NS,
        .setup_count = 3,
        .setup = {{1, 0}, {2, 0}, {3, 0}},
    };
}
