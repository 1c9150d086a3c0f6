# Every target installs what it needs into a virtual environment, without root. Only
# test-arm needs packages of the system.

PYTHON ?= python3
VENV ?= .venv
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# The tests start hundreds of interpreters, and each would compile the dependencies anew.
unexport PYTHONDONTWRITEBYTECODE
SOURCES := pyproject.toml CMakeLists.txt \
           $(shell find cmake cpp/bindings cpp/include cpp/src python -type f -not -name '*.pyc')
CPP_FILES := $(shell find cpp bench examples -name '*.[ch]pp')
CONFIGURE := $(BIN)/cmake -S . -G Ninja --log-level=WARNING -DPython_EXECUTABLE=$(BIN)/python
EXTENSION = -DUPWINDX_PYTHON=ON -Dpybind11_DIR=$$($(BIN)/python -m pybind11 --cmakedir)

.PHONY: demo test test-all test-python test-cpp test-sanitized test-threads test-arm \
        test-installs test-package bench bench-peers bench-cpp lint tools format clean
.NOTPARALLEL:

demo: $(VENV)/installed
	@mkdir -p build
	$(BIN)/upwindx run python/upwindx/cases/kpp.toml -o build/kpp.nc --overwrite
	$(BIN)/upwindx plot build/kpp.nc -o kpp.png

test test-python: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal $(PYTEST_OPTIONS)

# With --all, pytest adds the long tests and the other instruction sets.
test-all: PYTEST_OPTIONS += --all
test-all: test test-cpp test-sanitized test-package test-installs

# The core, its C++ tests and the Python package, under the sanitizer that is named.
sanitize = $(CONFIGURE) -B build/$(1) -DUPWINDX_SANITIZE=$(1) -DUPWINDX_TESTS=ON $(EXTENSION) && \
  $(BIN)/cmake --build build/$(1) -j $(JOBS)

test-cpp: $(VENV)/build-tools
	$(call sanitize,address)
	$(BIN)/ctest --test-dir build/address -j $(JOBS) --output-on-failure

# The tests of time, memory and processes are left out, since a sanitizer changes those.
NUMERICAL = $(addprefix tests/,adjoint/test_pullbacks.py adjoint/test_scalars.py \
  analysis approximation convolution \
  equations filter formula reconstruction relations support/test_reproducibility.py time)
SANITIZED = $(NUMERICAL)
test-sanitized: $(VENV)/build-tools $(VENV)/dependencies $(VENV)/extra-test
	$(call sanitize,address)
	.ci/sanitized build/address asan -n $(JOBS) --dist worksteal $(SANITIZED)

test-threads: $(VENV)/build-tools $(VENV)/dependencies $(VENV)/extra-test
	$(call sanitize,thread)
	.ci/sanitized build/thread tsan -k thread $(NUMERICAL)

test-arm: $(VENV)/extra-test
	.ci/packages g++-aarch64-linux-gnu qemu-user
	$(CONFIGURE) -B build/arm -DUPWINDX_TESTS=ON --toolchain cmake/Arm64.cmake
	$(BIN)/cmake --build build/arm -j $(JOBS)
	$(BIN)/ctest --test-dir build/arm -j $(JOBS) --output-on-failure

# A wheel from the sdist, and an install from git, each in a clean environment. It needs Clang.
test-installs: $(VENV)/extra-test
	.ci/installs

# Installs the core, and builds and runs the C++ example against that copy.
test-package: $(VENV)/extra-test
	$(CONFIGURE) -B build/release
	$(BIN)/cmake --build build/release -j $(JOBS)
	rm -rf build/prefix build/example
	$(BIN)/cmake --install build/release --prefix build/prefix > /dev/null
	$(BIN)/cmake -S examples/cpp -B build/example -G Ninja -DCMAKE_PREFIX_PATH=$(CURDIR)/build/prefix
	$(BIN)/cmake --build build/example
	build/example/shock

bench: $(VENV)/installed $(VENV)/extra-bench
	$(BIN)/python -m bench $(SECTIONS)

bench-peers: $(VENV)/installed $(VENV)/extra-peers
	$(BIN)/python -m bench peers accuracy sharpclaw sphere

bench-cpp: $(VENV)/extra-test
	$(CONFIGURE) -B build/release -DUPWINDX_BENCHMARKS=ON
	$(BIN)/cmake --build build/release -j $(JOBS)
	build/release/bench/cpp/core_bench $(OPTIONS)

tools: MEANWHILE = $(VENV)/extra-test $(VENV)/extra-lint
tools: $(VENV)/installed $(VENV)/extra-test $(VENV)/extra-lint

# clang-tidy reads the sources in the groups that are compiled.
lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/layers.py
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(CONFIGURE) -B build/lint $(EXTENSION) -DUPWINDX_TESTS=ON -DUPWINDX_BENCHMARKS=ON \
	  -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
	{ sed -n 's/^ *"file": "\(.*\)".*/\1/p' build/lint/compile_commands.json | sort -u; \
	  ls examples/cpp/*.cpp; } | \
	  xargs -d '\n' -n 1 -P $(JOBS) $(BIN)/clang-tidy --quiet -p build/lint \
	  --extra-arg=-Qunused-arguments --extra-arg=-Icpp/include \
	  --extra-arg=-idirafter$$($(CXX) -print-file-name=include)

format: $(VENV)/extra-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP_FILES)

clean:
	rm -rf build .venv

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
	  "upwindx needs Python 3.11 or later; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# Installs the packages that pyproject.toml lists under those keys.
require = $(BIN)/python -c 'import tomllib; \
  print(*tomllib.load(open("pyproject.toml", "rb"))$(1), sep="\n")' > $@.txt && \
  $(BIN)/python -m pip install --quiet --no-compile -r $@.txt && touch $@

$(VENV)/build-tools: pyproject.toml | $(VENV)/pyvenv.cfg
	$(call require,["build-system"]["requires"] + ["cmake>=3.20"] + ["ninja"])

$(VENV)/dependencies: pyproject.toml | $(VENV)/pyvenv.cfg
	$(call require,["project"]["dependencies"])

# Asking pip for .[extra] would compile the core again.
$(VENV)/extra-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(call require,["project"]["optional-dependencies"]["$*"])

# The dependencies are fetched while the core compiles. Its objects stay in build/wheel, and its
# tools in the environment, so that the next build compiles only what has changed.
$(VENV)/installed: $(SOURCES) $(VENV)/build-tools
	rm -rf $(VENV)/wheel
	$(MAKE) --silent $(VENV)/dependencies $(MEANWHILE) & \
	  $(BIN)/python -m pip wheel --no-deps --no-build-isolation --wheel-dir $(VENV)/wheel \
	  --config-settings build-dir=build/wheel .; built=$$?; wait $$! && exit $$built
	$(BIN)/python -m pip install --quiet --no-deps --force-reinstall $(VENV)/wheel/*.whl
	@touch $@
