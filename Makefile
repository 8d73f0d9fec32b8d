PYTHON ?= python3
# A command to run the tests and the demo under, such as a network sandbox.
WRAPPER ?=
# The long tests are left out unless this is emptied.
ARGS ?= -m "not slow" -n auto --maxprocesses 4
BIN := .venv/bin
SOURCES := src actors services configs proto

.PHONY: install demo test bench lint wheel-check proto constraints

# A strict editable install links files one by one, so it is redone when the list of files changes.
install: .venv/dependencies
	@find $(SOURCES) -type f -not -path '*/__pycache__/*' -not -path '*.egg-info/*' | sort > .venv/files.new
	@cmp -s .venv/files.new .venv/files && test -d build || { \
		$(BIN)/pip install -q --no-deps --no-build-isolation --config-settings editable_mode=strict -e . \
		&& cp .venv/files.new .venv/files; }

.venv/dependencies: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	rm -f .venv/files
	touch $@

demo: install
	$(WRAPPER) $(BIN)/landstream demo

test: install
	$(WRAPPER) $(BIN)/pytest $(ARGS)

# NAMES picks some of the benchmarks.
bench: install
	$(WRAPPER) $(BIN)/python -m benchmarks $(NAMES)

wheel-check: install
	PYTHON=$(PYTHON) WRAPPER="$(abspath $(WRAPPER))" .ci/check-wheel

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p landstream
	$(BIN)/lint-imports

proto: .venv/dependencies
	mkdir -p .venv/stubs
	$(BIN)/python -m grpc_tools.protoc -Ilandstream/proto=proto --python_out=.venv/stubs --pyi_out=.venv/stubs \
		--grpc_python_out=.venv/stubs landstream/proto/landstream.proto
	cp .venv/stubs/landstream/proto/* proto/

constraints: install
	$(BIN)/pip freeze --all --exclude landstream --exclude pip > constraints.txt
