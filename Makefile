# Development: demo, test, lint, fuzz, bench, test-vm, clean. Each sets up what it needs.
# Deployment: install, uninstall. See docs/deployment.md.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# The tests spend half their time waiting for light, so this suits even two cores.
PYTEST := $(BIN)/pytest -n 4 --dist worksteal
SYSTEM_PACKAGES := PYTHON='$(PYTHON)' sh .ci/system-packages
# The tests start ledd some 500 times, and would otherwise compile it each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all demo test lint fuzz bench test-vm clean install uninstall \
	packages-build packages-demo packages-test packages-fuzz packages-vm
.NOTPARALLEL:

all: $(VENV)/runtime.stamp

demo: packages-demo $(VENV)/runtime.stamp
	$(BIN)/leddctl demo

test: packages-test $(VENV)/dev.stamp
	$(MAKE) -j 3 -C tests/native test
	LEDD_DBUS_LIBRARY=dbus-next $(PYTEST)
	LEDD_DBUS_LIBRARY=dbus-fast $(PYTEST) tests/service

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: packages-fuzz
	$(MAKE) -C tests/native fuzz

bench: packages-test $(VENV)/dev.stamp
	$(BIN)/python tests/bench/run.py

test-vm: packages-vm $(BIN)/pip
	$(BIN)/python tests/vm/run.py

# Keeps the virtual environment and the guest, which are slow to make.
clean:
	rm -rf $(filter-out build/vm,$(wildcard build/*)) dist *.egg-info $(VENV)/*.stamp
	rm -rf .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find ledd tests \( -name __pycache__ -o -name '*.so' \) -prune -exec rm -rf {} +

packages-build packages-demo packages-test packages-fuzz packages-vm:
	@$(SYSTEM_PACKAGES) $(@:packages-%=%)

# The directory is listed too, so that removing a file counts as a change.
BUILD_INPUTS := setup.py pyproject.toml native $(wildcard native/*)

$(BIN)/pip: | packages-build
	$(PYTHON) -m venv $(VENV)

$(VENV)/runtime.stamp: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/dev.stamp: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/runtime.stamp

# Installing

PREFIX ?= /usr/local
# The service cannot see home directories, so this is not the Python of a user.
SERVICE_PYTHON ?= /usr/bin/python3
EXTRAS ?= gpio

BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
PACKAGEDIR := $(PREFIX)/lib/ledd

# systemd, udev and the bus look in fixed places, whatever the prefix.
SEARCHED_PREFIX := $(filter /usr /usr/local,$(PREFIX:/=))
SYSTEMDIR ?= $(if $(SEARCHED_PREFIX),$(SEARCHED_PREFIX)/lib,/etc)
ACTIVATIONDIR ?= $(or $(SEARCHED_PREFIX),/usr/local)/share/dbus-1/system-services
POLICYDIR ?= $(if $(filter /usr,$(SEARCHED_PREFIX)),/usr/share,/etc)/dbus-1/system.d

UNIT := $(SYSTEMDIR)/systemd/system/ledd.service
LAUNCHERS := ledd.main:$(BINDIR)/ledd ledd.cli.main:$(BINDIR)/leddctl

# SOURCE:DESTINATION of each file that is copied as it is.
into = $(foreach file,$(wildcard $(1)),$(file):$(2)/$(notdir $(file)))
FILES := \
	systemd/ledd.sysusers:$(SYSTEMDIR)/sysusers.d/ledd.conf \
	$(call into,systemd/*.rules,$(SYSTEMDIR)/udev/rules.d) \
	$(call into,dbus/*.conf,$(POLICYDIR)) \
	$(call into,dbus/*.service,$(ACTIVATIONDIR)) \
	$(call into,dbus/*.xml,$(DATADIR)/dbus-1/interfaces) \
	$(call into,ledd/boards/*.toml,$(DATADIR)/ledd/boards) \
	$(foreach n,1 5 8,$(call into,docs/man/*.$(n),$(DATADIR)/man/man$(n))) \
	$(addsuffix :$(DATADIR)/bash-completion/completions/leddctl,$(wildcard ledd/cli/completion/*.bash)) \
	$(addsuffix :$(DATADIR)/zsh/site-functions/_leddctl,$(wildcard ledd/cli/completion/*.zsh))

CHECK_PREFIX = $(if $(and $(filter 1,$(words $(PREFIX))),$(filter /%,$(PREFIX))),, \
	$(error PREFIX must be an absolute path without spaces, not '$(PREFIX)'))

# pip builds from a copy, so that root leaves nothing in the checkout, and a failed build leaves
# the installed version alone. The byte code is compiled here because the service cannot write it.
install:
	$(CHECK_PREFIX)
	@$(SERVICE_PYTHON) -m pip --version >/dev/null || \
		{ echo "$(SERVICE_PYTHON) needs pip (Debian: python3-pip)." >&2; exit 1; }
	@set -e; umask 022; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	mkdir "$$work/source"; \
	cp -R ledd native setup.py pyproject.toml MANIFEST.in README.md LICENSE "$$work/source"; \
	echo "Building ledd for $(SERVICE_PYTHON)"; \
	PIP_ROOT_USER_ACTION=ignore $(SERVICE_PYTHON) -m pip install --quiet --no-compile \
		--disable-pip-version-check --no-warn-conflicts --target "$$work/packages" \
		"$$work/source$(if $(EXTRAS),[$(EXTRAS)])"; \
	rm -rf "$$work/packages/bin" "$(DESTDIR)$(PACKAGEDIR)"; \
	mkdir -p "$(DESTDIR)$(PREFIX)/lib" "$(DESTDIR)/etc/ledd"; \
	cp -R "$$work/packages" "$(DESTDIR)$(PACKAGEDIR)"; \
	$(SERVICE_PYTHON) -m compileall -q --invalidation-mode checked-hash \
		-d "$(PACKAGEDIR)" "$(DESTDIR)$(PACKAGEDIR)"; \
	for pair in $(LAUNCHERS); do \
		printf '%s\n' '#!$(SERVICE_PYTHON) -IS' 'import sys' '' \
			'sys.path.insert(0, "$(PACKAGEDIR)")' "from $${pair%%:*} import main" '' \
			'sys.exit(main())' > "$$work/launcher"; \
		install -D -m 755 "$$work/launcher" "$(DESTDIR)$${pair#*:}"; \
	done; \
	sed 's|@BINDIR@|$(BINDIR)|' systemd/ledd.service.in > "$$work/unit"; \
	install -D -m 644 "$$work/unit" "$(DESTDIR)$(UNIT)"; \
	for pair in $(FILES); do install -D -m 644 "$${pair%%:*}" "$(DESTDIR)$${pair#*:}"; done
	@echo "Installed under $(DESTDIR)$(PREFIX). docs/deployment.md has the next steps."

# The board file, the saved levels, the user and the groups stay.
uninstall:
	$(CHECK_PREFIX)
	rm -rf "$(DESTDIR)$(PACKAGEDIR)"
	rm -f "$(DESTDIR)$(UNIT)"
	@for pair in $(LAUNCHERS) $(FILES); do rm -fv "$(DESTDIR)$${pair#*:}"; done
	@for dir in $(DATADIR)/ledd/boards $(DATADIR)/ledd /etc/ledd; do \
		[ ! -d "$(DESTDIR)$$dir" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$$dir"; \
	done
