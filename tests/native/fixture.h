/* An adapter with no thread, on a clock and a bus of the test's own. */
#include <stdio.h>
#include <stdlib.h>

#include "i2c/i2c.h"

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define START_NS (1000 * MS_NS)
#define LOG_CAPACITY 20000

struct logged_write {
    int64_t time_ns; /* of its STOP */
    uint8_t address, reg, value;
};

extern struct bus {
    int64_t now_ns;
    int64_t message_ns; /* how long each message takes */
    int64_t late_ns;    /* how late each wake-up is */
    unsigned wakes;
    unsigned failures_left;
    int error;
    uint8_t stuck_address; /* its transfers time out after 1 s */
    uint8_t memory[128][256];
    unsigned count;
    struct logged_write log[LOG_CAPACITY];
} bus;

struct ledd_adapter *fixture_adapter(bool batches);
/* Serves the chips until `until_ns`, or for at most `max_turns`. */
void run_turns(struct ledd_adapter *adapter, int64_t until_ns, unsigned max_turns);
void run_until(struct ledd_adapter *adapter, int64_t until_ns);

/* Register 0 commands; 1 to 12 are six-bit levels; 13 is a camera with a flash nibble. */
struct ledd_chip_spec write_only_spec(uint8_t address);
/* An enable register, a mode, and an 11-bit level with a slope. */
struct ledd_chip_spec slope_spec(uint8_t address, int64_t slope_ns);
extern uint32_t identity_codes[LEDD_MAX_TABLE];
