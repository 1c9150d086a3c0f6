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

.PHONY: demo test test-all test-python test-cpp test-arm test-installs test-package bench \
        bench-peers bench-cpp lint tools format clean
.NOTPARALLEL:

demo: $(VENV)/installed
	@mkdir -p build
	$(BIN)/upwindx run python/upwindx/cases/kpp.toml -o build/kpp.nc --overwrite
	$(BIN)/upwindx plot build/kpp.nc -o kpp.png

test test-python: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal $(PYTEST_OPTIONS)

# With --all, pytest adds the long tests and the other instruction sets.
test-all: PYTEST_OPTIONS += --all
test-all: test test-cpp test-package test-installs

test-cpp: $(VENV)/extra-test
	$(CONFIGURE) -B build/sanitized -DUPWINDX_TESTS=ON
	$(BIN)/cmake --build build/sanitized -j $(JOBS)
	$(BIN)/ctest --test-dir build/sanitized -j $(JOBS) --output-on-failure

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

tools: MEANWHILE = $(MAKE) $(VENV)/extra-test $(VENV)/extra-lint
tools: $(VENV)/installed $(VENV)/extra-test $(VENV)/extra-lint

# clang-tidy reads the sources in the groups that are compiled.
lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/layers.py
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(CONFIGURE) -B build/lint -DUPWINDX_PYTHON=ON -DUPWINDX_TESTS=ON -DUPWINDX_BENCHMARKS=ON \
	  -Dpybind11_DIR=$$($(BIN)/python -m pybind11 --cmakedir) -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
	{ sed -n 's/^ *"file": "\(.*\)".*/\1/p' build/lint/compile_commands.json | sort -u; \
	  ls examples/cpp/*.cpp; } | \
	  xargs -d '\n' -n 1 -P $(JOBS) $(BIN)/clang-tidy --quiet -p build/lint \
	  --extra-arg=-Icpp/include --extra-arg=-idirafter$$($(CXX) -print-file-name=include)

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

# Installs the packages that pyproject.toml lists under that key of [project].
require = $(BIN)/python -c 'import tomllib; \
  print(*tomllib.load(open("pyproject.toml", "rb"))["project"]$(1), sep="\n")' > $@.txt && \
  $(BIN)/python -m pip install --quiet --no-compile -r $@.txt

# The dependencies are fetched while the core compiles.
MEANWHILE = true
$(VENV)/installed: $(SOURCES) | $(VENV)/pyvenv.cfg
	rm -rf $(VENV)/wheel
	{ $(call require,["dependencies"]) && $(MEANWHILE); } & \
	  $(BIN)/python -m pip wheel --no-deps --wheel-dir $(VENV)/wheel .; built=$$?; wait $$! && exit $$built
	$(BIN)/python -m pip install --quiet --no-deps --force-reinstall $(VENV)/wheel/*.whl
	@touch $@

# Asking pip for .[extra] would compile the core again.
$(VENV)/extra-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(call require,["optional-dependencies"]["$*"])
	@touch $@
