# Builds and runs the fuzz targets, for `make check-fuzz`, which passes the variables. They have
# objects of their own, since libFuzzer needs clang's instrumentation whatever the build's compiler.
FUZZ_CC = clang
FUZZ_FLAGS = -O1 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all
TARGETS = parser command config snapshot
# Without FUZZ_SECONDS a run is this many inputs from a fixed seed.
RUNS_parser = 40000
RUNS_command = 4000
RUNS_config = 10000
RUNS_snapshot = 10000
LENGTH = $(if $(FUZZ_SECONDS),-max_total_time=$(FUZZ_SECONDS),-runs=$(RUNS_$*) -seed=1)

objects = $(patsubst %.c,fuzz/%.o,$(filter %.c,$(1)))

.PHONY: check
.SECONDARY:
check: $(TARGETS:%=run-%)

# Tracing the loops over every latch would take a third of the command fuzzer's time.
GUIDANCE = -fsanitize=fuzzer-no-link
fuzz/store/latch.o: GUIDANCE =

fuzz/%.o: $(SOURCE)/%.c
	@mkdir -p $(@D)
	$(FUZZ_CC) $(FLAGS) -UNDEBUG -DFUZZING_BUILD $(FUZZ_FLAGS) $(GUIDANCE) -MMD -MP -c -o $@ $<

fuzz/libfuzzed.a: $(call objects,$(SOURCES))
	$(RM) $@
	$(AR) rcsT $@ $^

fuzz/%_fuzzer: fuzz/tests/fuzz/%_fuzzer.o fuzz/libfuzzed.a
	$(FUZZ_CC) $(FUZZ_FLAGS) -fsanitize=fuzzer -o $@ $^ $(LIBRARIES)

fuzz/write_seeds: fuzz/tests/fuzz/write_seeds.o fuzz/libfuzzed.a
	$(FUZZ_CC) $(FUZZ_FLAGS) -o $@ $^ $(LIBRARIES)

fuzz/seeds: fuzz/write_seeds
	$(RM) -r $@
	fuzz/write_seeds $@ || { $(RM) -r $@; exit 1; }

# What a long run learns stays in its corpus for the next. An input that fails is saved in fuzz/.
run-%: fuzz/%_fuzzer fuzz/seeds
	$(if $(FUZZ_SECONDS),,$(RM) -r fuzz/corpus/$*)
	mkdir -p fuzz/corpus/$*
	$< $(LENGTH) -max_len=4096 -timeout=60 -malloc_limit_mb=256 -detect_leaks=0 \
		-artifact_prefix=fuzz/$*- -close_fd_mask=1 -len_control=10 \
		-dict=fuzz/seeds/$*.dict fuzz/corpus/$* fuzz/seeds/$* >fuzz/$*.log 2>&1 || \
		{ tail -n 100 fuzz/$*.log; exit 1; }
	@echo "$*: $$(grep -a DONE fuzz/$*.log)"

-include $(wildcard fuzz/*/*.d fuzz/*/*/*.d)
