PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PYTHON

.PHONY: demo test test-unit lint generate tools bench fuzz image-check dist lock

demo: $(VENV)/.runtime
	@$(BIN)/oidc-gate demo

# More than the cores of a small machine, since a test often waits. A worker's control plane costs CPU even then.
test: WORKERS ?= 3
test-unit: WORKERS ?= 4
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses=$(WORKERS) --dist=worksteal --ignore=tests/node --ignore=tests/release

test: $(VENV)/.dev $(BIN)/actionlint
	tools/system-packages prometheus docker-registry
	KUBEBUILDER_ASSETS="$$(tools/build)" $(PYTEST) $(ARGS)

test-unit: $(VENV)/.dev
	$(PYTEST) --ignore=tests/e2e $(ARGS)

lint: $(VENV)/.dev $(BIN)/actionlint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m tools.generate --check
	$(BIN)/python -m tools.release.lint

generate: $(VENV)/.dev
	$(BIN)/python -m tools.generate

tools:
	@tools/build

bench: $(VENV)/.dev
	tools/system-packages wrk
	KUBEBUILDER_ASSETS="$$(tools/build opa)" $(BIN)/python -m bench $(ARGS)

FUZZ_SECONDS ?= 30
fuzz: $(VENV)/.dev
	$(BIN)/pip install --quiet --require-hashes -r locks/fuzz.txt
	for target in review workflow pattern approval bundle image receipt body; do $(BIN)/python -m fuzz $$target $(FUZZ_SECONDS) || exit; done

image-check: $(VENV)/.dev
	tools/system-packages buildah debootstrap
	$(BIN)/python -m tools.image_check

# An environment of its own, so that only the light install can end up in the executable.
dist:
	@$(MAKE) --no-print-directory --silent VENV=$(VENV)-dist $(VENV)-dist/.dist
	$(VENV)-dist/bin/python -m tools.release.executable

# Needs uv. ARGS=--upgrade moves every pin to the newest release.
LOCK := uv pip compile --quiet --universal --python-version=3.11 --generate-hashes --no-header --no-annotate $(ARGS)
CLIENT_PLATFORMS := $(foreach cpu,x86_64 aarch64,$(cpu)-manylinux_2_28 $(cpu)-unknown-linux-musl $(cpu)-apple-darwin)
lock:
	$(LOCK) pyproject.toml -o locks/runtime.txt
	$(LOCK) pyproject.toml --extra=dev --constraints=locks/runtime.txt -o locks/dev.txt
	$(LOCK) --group=client --constraints=locks/runtime.txt -o locks/client.txt
	$(LOCK) --group=dist --constraints=locks/dev.txt -o locks/dist.txt
	$(LOCK) --group=sbom --constraints=locks/dev.txt -o locks/sbom.txt
	printf 'hatchling\neditables\n' | $(LOCK) - --constraints=locks/dev.txt -o locks/build.txt
	printf 'atheris<3.1; python_version<"3.12"\natheris>=3.1; python_version>="3.12"\n' | $(LOCK) - -o locks/fuzz.txt
	@for python in 3.11 3.12 3.13 3.14; do for platform in $(CLIENT_PLATFORMS); do \
	  uv pip install --quiet --no-config --dry-run --target=build/wheels --only-binary=:all: -r locks/client.txt \
	    --python-version=$$python --python-platform=$$platform \
	    || { echo "locks/client.txt lacks a wheel for Python $$python on $$platform" >&2; exit 1; }; \
	done; done

include tools/release/release.mk
-include tools/node/node.mk
-include tools/compat/compat.mk

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# On a machine with no Go, tools/build has installed one.
$(BIN)/actionlint: tools/release/actionlint/go.mod | $(BIN)/python
	PATH="$$PATH:$$(tools/build)/go/bin" CGO_ENABLED=0 \
	  go -C $(<D) build -buildvcs=false -o $(abspath $@) github.com/rhysd/actionlint/cmd/actionlint
	@touch $@

$(VENV)/.%: locks/%.txt locks/build.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --require-hashes -r locks/build.txt -r $<
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	@touch $@
