# The engine's tests in C. Every test_*.c and fuzz_*.c here is a program, linked with the engine.
#
#   make test        under AddressSanitizer and UndefinedBehaviorSanitizer
#   make test-races  under ThreadSanitizer
#   make test-neon   cross-compiled for 64-bit Arm, and run by qemu-user
#   make fuzz        each fuzzer for FUZZ_SECONDS, under libFuzzer and both sanitizers
#
# ONLY=text picks the programs of that name. What is built, and what fuzzing finds, is in BUILD.

BUILD ?= ../../build/c
FUZZ_SECONDS ?= 10
FUZZ_OPTIONS ?= -max_len=4096
CLANG ?= clang
ARM_CC ?= aarch64-linux-gnu-gcc
QEMU ?= qemu-aarch64
ONLY ?= *

CSRC := ../../fold_native/csrc
ENGINE := $(patsubst $(CSRC)/%.c,%,$(wildcard $(CSRC)/*/*.c))
TESTS := $(basename $(wildcard test_$(ONLY).c))
FUZZERS := $(basename $(wildcard fuzz_$(ONLY).c))
COMMON := -std=c11 -g -Wall -Wextra -Werror -ffp-contract=off -pthread -I$(CSRC)
SANITIZE := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

vpath %.c $(CSRC)
.SECONDARY:
.DELETE_ON_ERROR:
.PHONY: test test-races test-neon fuzz clean FORCE

test: $(TESTS:%=$(BUILD)/sanitized/%.run)
test-races: $(TESTS:%=$(BUILD)/races/%.run)
test-neon: $(TESTS:%=$(BUILD)/neon/%.run)
fuzz: $(FUZZERS:%=$(BUILD)/fuzz/%.fuzz)

clean:
	rm -rf $(BUILD)

# The folder, the compiler with its flags, and what runs the programs.
define flavour
$(BUILD)/$1/%.o: %.c Makefile
	@mkdir -p $$(@D)
	@$2 $(COMMON) -MMD -MP -c $$< -o $$@

$(addprefix $(BUILD)/$1/,$(TESTS) $(FUZZERS)): %: %.o $(ENGINE:%=$(BUILD)/$1/%.o)
	@$2 $(COMMON) $$^ -lm -o $$@

$(BUILD)/$1/%.run: $(BUILD)/$1/% FORCE
	$3 $$<
endef

$(eval $(call flavour,sanitized,$(CC) $(SANITIZE)))
$(eval $(call flavour,races,$(CC) -O1 -fsanitize=thread))
$(eval $(call flavour,neon,$(ARM_CC) -O2 -static,$(QEMU)))
$(eval $(call flavour,fuzz,$(CLANG) $(SANITIZE) -fsanitize=fuzzer))

# Left to lengthen its inputs by degrees, a short run would never fill a block of text.
$(BUILD)/fuzz/fuzz_text.fuzz: FUZZ_OPTIONS += -len_control=0

# A fuzzer takes its words from fuzz_NAME.dict, if there is one, and goes on from its last corpus.
$(BUILD)/fuzz/%.fuzz: $(BUILD)/fuzz/% FORCE
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=60 -print_final_stats=1 -artifact_prefix=$<. \
		$(addprefix -dict=,$(wildcard $*.dict)) $(FUZZ_OPTIONS) $<.corpus 2>$<.log \
		|| { tail -n 80 $<.log; exit 1; }
	@grep -E 'DONE|^stat::' $<.log

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
