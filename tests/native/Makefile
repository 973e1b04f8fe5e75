# The C core's tests, plain and under each sanitizer, on ARM, and its fuzzer.
NATIVE := ../../native
OUT := ../../build/native
CORE := $(wildcard $(addprefix $(NATIVE)/,*.c i2c/*.c kernel/*.c))
HEADERS := $(wildcard $(NATIVE)/*.h $(NATIVE)/*/*.h) fixture.h
FLAGS := -std=gnu11 -g -O1 -Wall -Wextra -pthread -I$(NATIVE) $(CFLAGS)
FUZZ_SECONDS ?= 60

plain_FLAGS :=
address_FLAGS := -fsanitize=address,undefined -fno-sanitize-recover=all
thread_FLAGS := -fsanitize=thread
VARIANTS := plain address thread

# Older sanitizers cannot start under the address randomisation of newer kernels.
FIXED_LAYOUT := $(shell setarch -R true 2>/dev/null && echo setarch -R)

.PHONY: one-way test test-arm fuzz
test: $(VARIANTS:%=$(OUT)/test-%)
	@set -e; for program in $^; do echo $$program; $(FIXED_LAYOUT) $$program; done

$(OUT)/test-%: test_engine.c fixture.c $(CORE) $(HEADERS)
	@mkdir -p $(OUT)
	$(CC) $(FLAGS) $($*_FLAGS) -o $@ test_engine.c fixture.c $(CORE)

# With a 32-bit time_t, as in Debian 12, and a 64-bit one, as in Debian 13.
$(OUT)/test-armhf $(OUT)/test-armhf-time64: override CC := arm-linux-gnueabihf-gcc
$(OUT)/test-arm64: override CC := aarch64-linux-gnu-gcc
armhf_FLAGS := -static -O2 -Werror
arm64_FLAGS := $(armhf_FLAGS)
armhf-time64_FLAGS := $(armhf_FLAGS) -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64

test-arm: $(OUT)/test-armhf $(OUT)/test-armhf-time64 $(OUT)/test-arm64
	qemu-arm $(OUT)/test-armhf
	qemu-arm $(OUT)/test-armhf-time64
	qemu-aarch64 $(OUT)/test-arm64

$(OUT)/fuzz: fuzz.c fixture.c $(CORE) $(HEADERS)
	@mkdir -p $(OUT)/corpus
	clang $(FLAGS) $(address_FLAGS) -fsanitize=fuzzer -o $@ fuzz.c fixture.c $(CORE)

fuzz: $(OUT)/fuzz
	$(FIXED_LAYOUT) $< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$(OUT)/ $(OUT)/corpus

# Pairs each file with those whose symbols it needs. tsort fails on a circle, and names it.
one-way:
	@rm -rf $(OUT)/objects && mkdir -p $(OUT)/objects
	@cd $(OUT)/objects && $(CC) -c -I$(abspath $(NATIVE)) $(abspath $(CORE)) && \
		nm -A -g *.o | tr : ' ' | awk '$$(NF - 1) == "U" { needs[$$1, $$NF]; next } \
			{ home[$$NF] = $$1 } \
			END { for (key in needs) { split(key, part, SUBSEP); \
				if (part[2] in home) print part[1], home[part[2]] } }' | tsort >/dev/null
