# Every target builds the whole workspace in the release profile, so that HiGHS is compiled once for all of them.
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
BUILD = --release --locked --workspace
BIN = $(CARGO_TARGET_DIR)/release
PEERS = $(CARGO_TARGET_DIR)/peers
PYTHON ?= python3
VENV = $(abspath $(CARGO_TARGET_DIR))/python
# Several tests spend their time waiting for the wall clock.
PYTEST_FLAGS ?= --numprocesses 2 --dist loadfile
BUF = npx --yes @bufbuild/buf@1.75.0

.PHONY: build demo test wheel python-test python-check bench bench-speed bench-cost bench-parts lint web-check proto-check proto-baseline dist tools

build: tools
	$(CARGO) build $(BUILD)

# One binary, with the features of the whole workspace, so that `make build` goes on from where this stops.
demo: tools
	$(CARGO) build $(BUILD) --bin headroom
	$(BIN)/headroom demo

test: tools $(VENV)/test-tools
	$(CARGO) test $(BUILD) --no-fail-fast; rust=$$?; $(MAKE) python-test && exit $$rust

# A wheel in dist/ that carries the binary, so that installing it compiles nothing.
wheel: tools $(VENV)/build-tools
	$(CARGO) build $(BUILD) --bin headroom
	$(call pack_wheel,$(abspath dist))

# Tests the package as users get it: installed from a wheel, with the binary that was last built.
# Only the modules that the tests import are compiled, and their bytecode is kept for the next run.
python-test: $(VENV)/test-tools
	$(call pack_wheel,$(VENV)/wheels)
	$(PIP) install --no-deps --force-reinstall $(VENV)/wheels/headroom-*.whl
	cd python && PYTHONDONTWRITEBYTECODE= HEADROOM_TEST_WHEELS=$(VENV)/wheels \
		$(VENV)/bin/python -m pytest $(PYTEST_FLAGS)

python-check: $(VENV)/test-tools
	$(VENV)/bin/python python/hatch_build.py
	cd python && $(VENV)/bin/mypy --cache-dir $(VENV)/mypy-cache

PIP = $(VENV)/bin/pip --quiet --disable-pip-version-check
pack_wheel = rm -f $(1)/headroom-*.whl && cd python && \
	HEADROOM_BINARY=$(abspath $(BIN))/headroom $(VENV)/bin/hatchling build --target wheel --directory $(1)

# Each mark is a copy of the requirements that were installed, since a new checkout gives every file a new time.
$(VENV)/build-tools: python/requirements-build.txt
	cmp -s $< $@ || { sh scripts/python-venv.sh $(PYTHON) $(VENV) && $(PIP) install --no-compile -r $<; }
	cp $< $@

# The wheels are those with which a test installs the package in a new environment.
$(VENV)/test-tools: python/requirements-test.txt python/requirements-run.txt $(VENV)/build-tools
	cat $^ | cmp -s - $@ || { $(PIP) install --no-compile -r $< && $(PIP) download -r $(word 2,$^) --dest $(VENV)/wheels; }
	cat $^ >$@

# Every figure of docs/performance.md and docs/results.md. It needs HEADROOM_DATA, and takes some hours on two cores.
bench:
	$(MAKE) bench-speed
	$(MAKE) bench-parts
	$(MAKE) bench-cost

bench-speed: build $(PEERS)/installed
	$(PEERS)/bin/python bench/speed.py --headroom $(BIN)/headroom

# Finished runs are kept for as long as the binary is the same. STUDIES=contest plays one study.
STUDIES ?= $(basename $(notdir $(wildcard bench/studies/*.toml)))
bench-cost: build
	for study in $(STUDIES); do \
	  $(BIN)/headroom sweep bench/studies/$$study.toml --data-dir "$${HEADROOM_DATA:?must name the folder of public data}" \
	    --out $(BIN)/bench/$$(cksum < $(BIN)/headroom | cut -d ' ' -f 1)/$$study || exit; \
	done

# The readers, the statistics, and the services under load.
bench-parts: build $(PEERS)/installed
	PYTHON=$(abspath $(PEERS))/bin/python $(CARGO) bench --locked --workspace --bench '*'

$(PEERS)/installed: bench/requirements.txt
	python3 -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet -r $<
	touch $@

lint: tools
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(BUILD) --all-targets -- -D warnings

# Needs Node.js. Checks the types, the lints and the layout of the pages' source, and the copy of uPlot.
web-check:
	cd crates/pages/web && npm ci --ignore-scripts --no-audit --no-fund && npm run check

# Needs Node.js. Fails on a change to the protos that would break a client built on the baseline.
proto-check:
	$(BUF) lint proto
	$(BUF) breaking proto --against proto/baseline.binpb

# Run at each release, so that what was added since the last one is protected too.
proto-baseline:
	$(BUF) build proto --exclude-source-info -o proto/baseline.binpb

dist: build
	sh scripts/archive.sh $(BIN) dist

tools:
	@sh scripts/build-tools.sh
